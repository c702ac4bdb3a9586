<?xml version="1.0" encoding="utf-8"?>
<!-- The Diameter Data Management application of 3GPP TS 29.283, for Wireshark.
     Sequence-Number (4512) is called MC-Sequence-Number, because Sh's 716 has that name. -->
<application id="16777351" name="3GPP MC Data Management" uri="https://www.3gpp.org/DynaReport/29283.htm">
  <command name="Data-Pull" code="8388728" vendor-id="TGPP"/>
  <command name="Data-Update" code="8388729" vendor-id="TGPP"/>
  <command name="Notification-Data" code="8388730" vendor-id="TGPP"/>
  <avp name="MCPTT-ID" code="4500" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="UTF8String"/>
  </avp>
  <avp name="Data-Identification" code="4501" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <grouped><gavp name="Data-Identification-Prefix"/><gavp name="Data-Identification-Flags"/></grouped>
  </avp>
  <avp name="Data-Identification-Prefix" code="4502" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Data-Identification-Flags" code="4503" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned64"/>
  </avp>
  <avp name="DPR-Flags" code="4504" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="DPA-Flags" code="4505" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="DUR-Flags" code="4506" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="DUA-Flags" code="4507" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="NDR-Flags" code="4508" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="NDA-Flags" code="4509" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="User-Data-Id" code="4510" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="MC-Service-User-Profile-Data" code="4511" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <grouped><gavp name="Sh-User-Data"/><gavp name="MC-Sequence-Number"/><gavp name="User-Data-Id"/></grouped>
  </avp>
  <avp name="MC-Sequence-Number" code="4512" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <type type-name="Unsigned32"/>
  </avp>
  <avp name="Data" code="4513" mandatory="must" vendor-bit="must" vendor-id="TGPP">
    <grouped><gavp name="MC-Service-User-Profile-Data"/></grouped>
  </avp>
  <avp name="MCVideo-ID" code="4514" mandatory="mustnot" vendor-bit="must" vendor-id="TGPP">
    <type type-name="UTF8String"/>
  </avp>
  <avp name="MCData-ID" code="4515" mandatory="mustnot" vendor-bit="must" vendor-id="TGPP">
    <type type-name="UTF8String"/>
  </avp>
  <!-- RFC 8582 -->
  <avp name="OC-Maximum-Rate" code="670" mandatory="may" vendor-bit="mustnot">
    <type type-name="Unsigned32"/>
  </avp>
</application>
