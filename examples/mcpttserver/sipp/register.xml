<?xml version="1.0" encoding="UTF-8"?>
<!-- Alice registers for an hour. -->
<scenario name="register">
  <send retrans="500"><![CDATA[
    REGISTER sip:example.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:alice@example.org>;tag=[pid]-[call_number]
    To: <sip:alice@example.org>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Max-Forwards: 70
    Contact: <sip:alice@[local_ip]:[local_port]>
    Expires: 3600
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>
