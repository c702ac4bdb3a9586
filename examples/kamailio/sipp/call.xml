<?xml version="1.0" encoding="UTF-8"?>
<!-- Alice calls the user or group given with -s, at the Resource-Priority of the key "priority".
     She logs the final status with its Warning header, and hangs up if the call was answered. -->
<scenario name="call">
  <send retrans="500"><![CDATA[
    INVITE sip:[service]@example.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[pid]-invite
    From: "Alice" <sip:alice@example.org>;tag=[pid]
    To: <sip:[service]@example.org>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Max-Forwards: 70
    Contact: <sip:alice@[local_ip]:[local_port]>
    Resource-Priority: dsn.routine
    Resource-Priority: [priority]
    Content-Length: 0

  ]]></send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="403" optional="true" next="refused">
    <action>
      <ereg regexp=".*" search_in="hdr" header="Warning:" assign_to="warning"/>
      <log message="403[$warning]"/>
    </action>
  </recv>
  <recv response="404" optional="true" next="refused"><action><log message="404"/></action></recv>
  <recv response="500" optional="true" next="refused"><action><log message="500"/></action></recv>
  <recv response="200"><action><log message="200"/></action></recv>
  <send><![CDATA[
    ACK sip:[service]@example.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: "Alice" <sip:alice@example.org>;tag=[pid]
    To: <sip:[service]@example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <send retrans="500"><![CDATA[
    BYE sip:[service]@example.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
    From: "Alice" <sip:alice@example.org>;tag=[pid]
    To: <sip:[service]@example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <recv response="200" next="end"/>

  <label id="refused"/>
  <send><![CDATA[
    ACK sip:[service]@example.org SIP/2.0
    Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[pid]-invite
    From: "Alice" <sip:alice@example.org>;tag=[pid]
    To: <sip:[service]@example.org>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Max-Forwards: 70
    Content-Length: 0

  ]]></send>
  <label id="end"/>
  <nop/>
</scenario>
