<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    xmlns:acme="urn:example:acme" XUI-URI="sip:zoe@xcap.example.org" user-profile-index="3">
  <Name xml:lang="en">Night shift</Name>
  <Status>true</Status>
  <ProfileName>night.xml</ProfileName>
  <Pre-selected-indication/>
  <Common index="a">
    <MCPTTUserID><uri-entry>sip:zoe@example.org</uri-entry><display-name>Zoë Müller</display-name></MCPTTUserID>
    <UserAlias><alias-entry>Engine 12</alias-entry><alias-entry>Pump operator</alias-entry></UserAlias>
    <MissionCriticalOrganization>Northshire Fire &amp; Rescue</MissionCriticalOrganization>
    <ParticipantType>first responder</ParticipantType>
    <PrivateCall>
      <PrivateCallList>
        <PrivateCallURI><uri-entry>sip:bob@example.org</uri-entry></PrivateCallURI>
        <PrivateCallURI><uri-entry>tel:+1-555-0100</uri-entry></PrivateCallURI>
      </PrivateCallList>
      <EmergencyCall>
        <MCPTTPrivateRecipient>
          <entry entry-info="UsePreConfigured"><uri-entry>sip:control@example.org</uri-entry></entry>
          <ProSeUserID-entry><User-Info-ID>0A0B0C0D0E0F</User-Info-ID></ProSeUserID-entry>
        </MCPTTPrivateRecipient>
      </EmergencyCall>
    </PrivateCall>
    <MCPTT-group-call>
      <MaxSimultaneousCallsN6>3</MaxSimultaneousCallsN6>
      <EmergencyCall><MCPTTGroupInitiation>
        <entry entry-info="UseCurrentlySelectedGroup"><uri-entry>sip:mayday@example.org</uri-entry></entry>
      </MCPTTGroupInitiation></EmergencyCall>
      <ImminentPerilCall><MCPTTGroupInitiation>
        <entry entry-info="DedicatedGroup"><uri-entry>sip:peril@example.org</uri-entry></entry>
      </MCPTTGroupInitiation></ImminentPerilCall>
      <EmergencyAlert><entry><uri-entry>sip:alerts@example.org</uri-entry></entry></EmergencyAlert>
      <Priority>40</Priority>
    </MCPTT-group-call>
  </Common>
  <OffNetwork>
    <MCPTTGroupInfo><entry><uri-entry>sip:direct@example.org</uri-entry></entry></MCPTTGroupInfo>
  </OffNetwork>
  <OnNetwork>
    <MCPTTGroupInfo>
      <entry index="1"><uri-entry>sip:fire@example.org</uri-entry><display-name>Fireground</display-name></entry>
      <entry index="2"><uri-entry>sip:command@example.org</uri-entry></entry>
    </MCPTTGroupInfo>
    <MaxAffiliationsN2>16</MaxAffiliationsN2>
    <MaxSimultaneousTransmissionsN7>2</MaxSimultaneousTransmissionsN7>
    <ImplicitAffiliations><entry><uri-entry>sip:fire@example.org</uri-entry></entry></ImplicitAffiliations>
    <PrivateEmergencyAlert><entry entry-info="LocallyDetermined"><uri-entry>sip:chief@example.org</uri-entry></entry></PrivateEmergencyAlert>
    <anyExt>
      <IncomingPrivateCallList><PrivateCallURI><uri-entry>sip:carol@example.org</uri-entry></PrivateCallURI></IncomingPrivateCallList>
      <FunctionalAliasList><entry><uri-entry>sip:incident-commander@example.org</uri-entry></entry></FunctionalAliasList>
    </anyExt>
  </OnNetwork>
  <cp:ruleset>
    <cp:rule id="night">
      <cp:actions>
        <allow-private-call>true</allow-private-call>
        <allow-private-call-participation>1</allow-private-call-participation>
        <allow-emergency-group-call>true</allow-emergency-group-call>
        <allow-regroup>false</allow-regroup>
        <acme:allow-private-call-to-any-user>true</acme:allow-private-call-to-any-user>
        <anyExt><allow-call-transfer>true</allow-call-transfer></anyExt>
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
