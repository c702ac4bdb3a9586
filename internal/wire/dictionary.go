package wire

import (
	"bytes"
	"encoding/xml"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Dictionary returns a new go-diameter dictionary of the base protocol and the
// application, for driving go-diameter's own client and server. dict.Default
// belongs to the host program and is left alone.
func Dictionary() (*dict.Parser, error) {
	base := &dict.App{ID: AppBase, Name: "Base"}
	app := &dict.App{ID: AppMC, Type: "auth", Name: "Data Management", Vendor: []*dict.Vendor{{ID: mc.Vendor3GPP, Name: "3GPP"}}}
	for _, c := range commands {
		owner := base
		if c.application == AppMC {
			owner = app
		}
		owner.Command = append(owner.Command, &dict.Command{
			Code: uint32(c.code), Name: c.name, Short: c.short,
			Request: dict.CommandRule{Rule: c.request.dictionaryRules()},
			Answer:  dict.CommandRule{Rule: c.answer.dictionaryRules()},
		})
	}
	for k := anyAVP + 1; k < kinds; k++ {
		base.AVP = append(base.AVP, k.dictionaryEntry()) // every application inherits these
	}

	// A parser can be filled only from XML.
	text, err := xml.Marshal(dict.File{App: []*dict.App{base, app}})
	if err != nil {
		return nil, fmt.Errorf("write the Diameter dictionary: %w", err)
	}
	parser := &dict.Parser{Strict: true, MaxGroupedDepth: MaxDepth}
	if err := parser.Load(bytes.NewReader(text)); err != nil {
		return nil, fmt.Errorf("load the Diameter dictionary: %w", err)
	}
	return parser, nil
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
