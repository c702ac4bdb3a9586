package mcdict_test

import (
	"fmt"
	"log"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/mcdict"
	"github.com/mcxprofile/mcxprofile/resolve"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// This pulls a profile from the simulator with go-diameter's own client.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	db, err := userdbsim.Start(userdbsim.Config{})
	check(err)
	defer db.Close()
	_, err = db.Put(mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}, 1, "<mcptt-user-profile/>")
	check(err)
	uri, err := resolve.ParseURI(db.URI())
	check(err)

	check(mcdict.Load(dict.Default))
	settings := &sm.Settings{OriginHost: "ptt1.example.org", OriginRealm: "example.org", ProductName: "example"}
	answers, machine := make(chan *diam.Message, 1), sm.New(settings)
	machine.HandleFunc("MCDPA", func(_ diam.Conn, m *diam.Message) { answers <- m })
	client := &sm.Client{Handler: machine, RetransmitInterval: time.Minute, VendorSpecificApplicationID: []*diam.AVP{
		diam.NewAVP(avp.VendorSpecificApplicationID, avp.Mbit, 0, &diam.GroupedAVP{AVP: []*diam.AVP{
			diam.NewAVP(avp.VendorID, avp.Mbit, 0, datatype.Unsigned32(mc.Vendor3GPP)),
			diam.NewAVP(avp.AuthApplicationID, avp.Mbit, 0, datatype.Unsigned32(mcdict.ApplicationID)),
		}}),
	}}
	conn, err := client.Dial(fmt.Sprintf("127.0.0.1:%d", uri.Port))
	check(err)
	defer conn.Close()

	type user struct {
		ID string `avp:"MCPTT-ID"`
	}
	type data struct {
		Prefix uint32 `avp:"Data-Identification-Prefix"`
		Flags  uint64 `avp:"Data-Identification-Flags"`
	}
	pull := diam.NewMessage(mcdict.DataPull, diam.RequestFlag|diam.ProxiableFlag, mcdict.ApplicationID, 0, 0, nil)
	check(pull.Marshal(&struct {
		Session          string                    `avp:"Session-Id"`
		State            datatype.Enumerated       `avp:"Auth-Session-State"`
		Host             datatype.DiameterIdentity `avp:"Origin-Host"`
		Realm            datatype.DiameterIdentity `avp:"Origin-Realm"`
		DestinationRealm datatype.DiameterIdentity `avp:"Destination-Realm"`
		User             user                      `avp:"User-Identifier"`
		Data             data                      `avp:"Data-Identification"`
	}{
		"ptt1.example.org;1;1", 1, settings.OriginHost, settings.OriginRealm, "example.org",
		user{"sip:alice@example.org"}, data{Prefix: 1, Flags: 1}, // the MCPTT user profiles
	}))
	_, err = pull.WriteTo(conn)
	check(err)

	var answer struct {
		Result uint32 `avp:"Result-Code"`
		Data   struct {
			Profiles []struct {
				XML      string `avp:"User-Data"`
				Sequence uint32 `avp:"Sequence-Number"`
			} `avp:"MC-Service-User-Profile-Data"`
		} `avp:"Data"`
	}
	check((<-answers).Unmarshal(&answer))
	fmt.Println(answer.Result, answer.Data.Profiles)
	// Output: 2001 [{<mcptt-user-profile/> 1}]
}
