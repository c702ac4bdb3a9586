<?xml version="1.0" encoding="UTF-8"?>
<!-- Alice calls the user given with -s, who is not among her contacts: 403, with warning 144. -->
<scenario name="refused">
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: <sip:alice@example.org>;tag=[pid]-[call_number]
    To: <sip:[service]@example.org>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards: 70
    Contact: <sip:alice@[local_ip]:[local_port]>
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="403">
    <action><ereg regexp="399 mcpttserver .144 " search_in="hdr" header="Warning:" check_it="true" assign_to="warning"/></action>
  </recv>
  <Reference variables="warning"/>
  <send><![CDATA[
    ACK sip:[service]@example.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch-3]
    From: <sip:alice@example.org>;tag=[pid]-[call_number]
    To: <sip:[service]@example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
</scenario>
