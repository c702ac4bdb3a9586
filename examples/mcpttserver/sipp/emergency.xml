<?xml version="1.0" encoding="UTF-8"?>
<!-- Alice makes an emergency call to the group given with -s, and hangs up. -->
<scenario name="emergency">
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:alice@example.org>;tag=[pid]-[call_number]
    To: <sip:[service]@example.org>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards: 70
    Contact: <sip:alice@[local_ip]:[local_port]>
    Resource-Priority: mcpttp.15
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:alice@example.org>;tag=[pid]-[call_number]
    To: <sip:[service]@example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:alice@example.org>;tag=[pid]-[call_number]
    To: <sip:[service]@example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>
