package ctlcli

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// codeOnly are the fields of the client's config that no file can say.
var codeOnly = []string{"RealmFor", "AllowRedirect", "Dial", "Logger", "Trace", "Tap"}

func TestEveryFieldOfTheClientsConfigIsMappedOrCodeOnly(t *testing.T) {
	cert, key, ca := testcert.New(t).Files("ops.example.org")
	special := map[string]string{
		"peers": "db1.example.org", "hosts": "a=::1", "services": "mcdata.realm=a", "link.local-addrs": "::1", "accept-from": "::1/128",
		"serve.resource-priorities": "mcpttp.13=0", "service": "mcdata", "tls.cert": cert, "tls.key": key, "tls.ca": ca,
	}
	values := map[string]string{}
	for _, leaf := range settings.Leaves(new(config)) {
		if !slices.ContainsFunc(settingTable, func(s cli.Setting) bool { return s.Key == leaf.Key }) {
			t.Errorf("%s has no line in settingTable", leaf.Key)
		}
		if values[leaf.Key] = "1"; special[leaf.Key] != "" {
			values[leaf.Key] = special[leaf.Key]
		} else if leaf.Value.Type().String() == "time.Duration" {
			values[leaf.Key] = "7s"
		}
	}
	for _, way := range []string{"flag", "variable"} {
		t.Run(way, func(t *testing.T) {
			cmd := new(cobra.Command)
			src := source{flags: []*cli.Flags{cli.NewFlags(cmd.Flags(), new(config), settingTable)}}
			for _, s := range settingTable {
				if way == "variable" {
					t.Setenv(variable(s.Key), values[s.Key])
				} else if err := cmd.Flags().Set(s.Flag(), values[s.Key]); err != nil {
					t.Fatal(err)
				}
			}
			cfg, err := src.readAsWritten(cmd, false)
			if err != nil {
				t.Fatal(err)
			}
			cfg.Config.SnapshotFile = string(cfg.SnapshotFile) // mcctl reads the file itself
			checkAllSet(t, reflect.ValueOf(cfg.Config), "")
		})
	}
}

func checkAllSet(t *testing.T, v reflect.Value, path string) {
	t.Helper()
	if v.Kind() == reflect.Struct && v.Type().PkgPath() == reflect.TypeFor[mcclient.Config]().PkgPath() {
		for f, value := range v.Fields() {
			checkAllSet(t, value, strings.TrimPrefix(path+"."+f.Name, "."))
		}
	} else if v.IsZero() != slices.Contains(codeOnly, path) {
		t.Errorf("mcclient.Config.%s must be either mapped or listed as code-only", path)
	}
}

func TestXMLIsMadeHarmlessOnlyForATerminal(t *testing.T) {
	const xml = "<a>\x1b]0;x\a\u009b\u202e\r</a>\r\n"
	for terminal, want := range map[bool]string{false: xml, true: `<a>\x1b]0;x\a\u009b\u202e\r</a>` + "\n"} {
		var got strings.Builder
		if err := printXML(&got, xml, terminal); err != nil || got.String() != want {
			t.Errorf("terminal %t: got %q, %v; want %q", terminal, &got, err, want)
		}
	}
}
