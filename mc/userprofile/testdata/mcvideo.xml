<v:mcvideo-user-profile xmlns:v="urn:3gpp:ns:mcvideo:user-profile:1.0" XUI-URI="tel:+15550142" user-profile-index="0">
  <ruleset xmlns="urn:ietf:params:xml:ns:common-policy">
    <rule id="camera"><conditions/><actions>
      <v:allow-private-call>0</v:allow-private-call>
      <v:anyExt><v:allow-request-remote-initiated-ambient-viewing> 1 </v:allow-request-remote-initiated-ambient-viewing></v:anyExt>
    </actions></rule>
  </ruleset>
  <v:OnNetwork>
    <v:MCVideoGroupInfo>
      <v:MCVideo-Group-ID><v:uri-entry>sip:drones@example.org</v:uri-entry></v:MCVideo-Group-ID>
      <v:GMS-Serv-Id><v:uri-entry>https://gms.example.org/</v:uri-entry></v:GMS-Serv-Id>
    </v:MCVideoGroupInfo>
    <v:MCVideoGroupInfo><v:MCVideo-Group-ID><v:uri-entry>sip:helmets@example.org</v:uri-entry></v:MCVideo-Group-ID></v:MCVideoGroupInfo>
    <v:ImplicitAffiliations><v:entry><v:uri-entry>sip:helmets@example.org</v:uri-entry></v:entry></v:ImplicitAffiliations>
    <v:MaxAffiliationsN2>5</v:MaxAffiliationsN2>
    <v:MaxSimultaneousVideoStreams>4</v:MaxSimultaneousVideoStreams>
    <v:PrivateEmergencyAlert><v:entry><v:uri-entry>sip:pilot@example.org</v:uri-entry></v:entry></v:PrivateEmergencyAlert>
    <v:anyExt><v:FunctionalAliasList><v:entry><v:uri-entry>sip:air-ops@example.org</v:uri-entry></v:entry></v:FunctionalAliasList></v:anyExt>
  </v:OnNetwork>
  <v:Common>
    <v:MCVideoUserID><v:uri-entry>tel:+1-555-0142</v:uri-entry><v:display-name>無人機 2</v:display-name></v:MCVideoUserID>
    <v:PrivateCall>
      <v:PrivateCallList><v:PrivateCallOnNetwork>
        <v:PrivateCallURI><v:uri-entry>sip:observer@example.org</v:uri-entry></v:PrivateCallURI>
        <v:PrivateCallKMSURI><v:PrivateCallKMSURI><v:uri-entry>https://kms.example.org/</v:uri-entry></v:PrivateCallKMSURI></v:PrivateCallKMSURI>
      </v:PrivateCallOnNetwork></v:PrivateCallList>
      <v:EmergencyCall><v:MCVideoPrivateRecipient>
        <v:entry entry-info="LocallyDetermined"><v:uri-entry/></v:entry>
        <v:ProSeUserID-entry><v:User-Info-ID>01</v:User-Info-ID></v:ProSeUserID-entry>
      </v:MCVideoPrivateRecipient></v:EmergencyCall>
    </v:PrivateCall>
    <v:MCVideo-group-call>
      <v:Priority>255</v:Priority>
      <v:MaxSimultaneousCallsN6>1</v:MaxSimultaneousCallsN6>
      <v:EmergencyCall><v:MCVideoGroupInitiation><v:entry entry-info="DedicatedGroup"><v:uri-entry>sip:crash@example.org</v:uri-entry></v:entry></v:MCVideoGroupInitiation></v:EmergencyCall>
      <v:ImminentPerilCall><v:MCVideoGroupInitiation><v:entry><v:uri-entry>sip:airspace@example.org</v:uri-entry></v:entry></v:MCVideoGroupInitiation></v:ImminentPerilCall>
      <v:EmergencyAlert><v:entry><v:uri-entry>sip:tower@example.org</v:uri-entry></v:entry></v:EmergencyAlert>
    </v:MCVideo-group-call>
    <v:anyExt><v:IncomingPrivateCallList><v:PrivateCallURI><v:uri-entry>sip:ground@example.org</v:uri-entry></v:PrivateCallURI></v:IncomingPrivateCallList></v:anyExt>
  </v:Common>
  <v:Status>1</v:Status>
</v:mcvideo-user-profile>
