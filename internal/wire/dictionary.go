package wire

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Dictionary returns a new go-diameter dictionary of the base protocol and the
// application, for driving go-diameter's own client and server. dict.Default
// belongs to the host program and is left alone.
func Dictionary() (*dict.Parser, error) {
	base := &dict.App{ID: AppBase, Name: "Base", Command: dictionaryCommands(AppBase)}
	base.AVP = dictionaryAVPs(anyAVP + 1) // every application inherits these
	parser := &dict.Parser{Strict: true, MaxGroupedDepth: MaxDepth}
	if err := loadApps(parser, base, dictionaryApp()); err != nil {
		return nil, err
	}
	return parser, nil
}

// AddApplication adds the application to a dictionary that has the base protocol,
// unless it is there. Its AVPs are visible to no other application.
func AddApplication(parser *dict.Parser) error {
	if _, err := parser.App(AppBase); err != nil {
		return errors.New("the dictionary lacks the base protocol; load that first, or use dict.Default")
	}
	if _, err := parser.App(AppMC); err == nil {
		return nil
	}
	app := dictionaryApp()
	app.AVP = dictionaryAVPs(firstBeyondBase)
	return loadApps(parser, app)
}

// loadApps goes through XML, because a parser can be filled in no other way.
func loadApps(parser *dict.Parser, apps ...*dict.App) error {
	text, err := xml.Marshal(dict.File{App: apps})
	if err == nil {
		err = parser.Load(bytes.NewReader(text))
	}
	if err != nil {
		return fmt.Errorf("load the Diameter dictionary: %w", err)
	}
	return nil
}

func dictionaryApp() *dict.App {
	return &dict.App{
		ID: AppMC, Type: "auth", Name: "Data Management",
		Vendor: []*dict.Vendor{{ID: mc.Vendor3GPP, Name: "3GPP"}}, Command: dictionaryCommands(AppMC),
	}
}

func dictionaryCommands(application uint32) (list []*dict.Command) {
	for _, c := range commands {
		if c.application == application {
			list = append(list, &dict.Command{
				Code: uint32(c.code), Name: c.name, Short: c.short,
				Request: dict.CommandRule{Rule: c.request.dictionaryRules()},
				Answer:  dict.CommandRule{Rule: c.answer.dictionaryRules()},
			})
		}
	}
	return list
}

func dictionaryAVPs(first kind) (list []*dict.AVP) {
	for k := first; k < kinds; k++ {
		list = append(list, k.dictionaryEntry())
	}
	return list
}

func (k kind) dictionaryEntry() *dict.AVP {
	def := definitions[k]
	entry := &dict.AVP{Name: def.name, Code: def.code, VendorID: k.vendor()}
	entry.Must = map[uint8]string{bitM: "M", bitV: "V", bitM | bitV: "M,V"}[def.flags]
	for name, format := range datatype.Available {
		if format == def.format {
			entry.Data.TypeName = name
		}
	}
	if g := groups[k]; g != nil {
		entry.Data.Rule = g.dictionaryRules()
	}
	return entry
}

func (g *grammar) dictionaryRules() (rules []*dict.Rule) {
	for _, r := range g.rules {
		if r.kind != anyAVP {
			rules = append(rules, &dict.Rule{AVP: r.kind.String(), Required: r.required, Max: int(r.max)})
		}
	}
	return rules
}
