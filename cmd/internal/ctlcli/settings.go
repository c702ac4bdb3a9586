package ctlcli

import (
	"cmp"
	"fmt"
	"reflect"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcxprofile/mcxprofile/cmd/internal/cli"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
)

// setClientDefaults gives the client each default as a value. So what "mcctl settings"
// shows is what is in force, even if the client's own default should change.
func (cfg *config) setClientDefaults() {
	if cfg.SnapshotFile == "" && !cfg.forServer { // nothing announces a removal, so a watch must ask
		setDefault(&cfg.Revalidate, time.Minute)
	}
	setDefault(&cfg.Revalidate, time.Hour) // a server or a snapshot has too many users for that
	setDefault(&cfg.RequestTimeout, 2*time.Second)
	setDefault(&cfg.Link.Watchdog, 30*time.Second)
	setDefault(&cfg.Link.MaxBackoff, 30*time.Second)
	setDefault(&cfg.MaxBytes, 1<<30)
	setDefault(&cfg.ResyncRate, 1000)
	setDefault(&cfg.StaleWait, 50*time.Millisecond)
	setDefault(&cfg.MaxStale, 24*time.Hour)
	setDefault(&cfg.Settle, 30*time.Second)
	setDefault(&cfg.UnknownTTL, 5*time.Second)
	setDefault(&cfg.ProbeID, "sip:mcxprofile-probe@"+cfg.OriginRealm)
	setDefault(&cfg.SnapshotInterval, 5*time.Minute)
	setDefault(&cfg.Priorities.Emergency, mc.DRMP(0))
	setDefault(&cfg.Priorities.Background, mc.DRMP(mc.PriorityLevels-1))
	setDefault(&cfg.Overload.Recovery, 3*time.Second)
}

func setDefault[T comparable](field *T, value T) { *field = cmp.Or(*field, value) }

// whenUnset says what is in force for the keys whose zero is not a value.
var whenUnset = map[string]string{
	"priority": "unmarked", "priorities.ordinary": "unmarked, which counts as 10",
	"destination-host": "none, so requests are routed by realm", "tls.ca": "the system's", "tls.server-name": "the peer's host",
	"accept-from": "any address", "link.local-addrs": "the system's choice", "link.dscp": "0", "link.max-in-flight": "no cap",
	"link.sctp.rto-initial": "the system's", "link.sctp.rto-min": "the system's", "link.sctp.rto-max": "the system's",
	"link.sctp.heartbeat": "the system's", "link.sctp.path-max-retransmits": "the system's", "link.sctp.streams": "the system's",
	"serve.unsubscribe-for": "none, so the subscriptions stay", "serve.resource-priorities": "the default table",
	"unsubscribed-ttl": "none, so such an answer is not cached", "overload.trusted-peers": "every peer", "overload.local-rate": "no limit",
}

func settingsCommand(src *source) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "settings",
		Short: "List every setting, with the value in force and where that came from",
		Long: `Settings lists every key of the YAML file, with the value that is in force. The key
link.watchdog is also the flag --link-watchdog and the variable MCCTL_LINK_WATCHDOG.`,
		Example: "  mcctl settings --config site.yaml",
		Args:    cobra.NoArgs, ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := src.readAsWritten(cmd, false)
			if err != nil {
				return err
			}
			if asJSON {
				return cli.WriteJSON(cmd.OutOrStdout(), settings.Export(cfg), "  ")
			}
			return cfg.print(cmd)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the values as JSON")
	return cmd
}

func (cfg *config) print(cmd *cobra.Command) error {
	values := map[string]string{}
	for _, leaf := range settings.Leaves(cfg) {
		value := fmt.Sprint(leaf.Value)
		if leaf.Value.IsZero() && leaf.Value.Kind() != reflect.Bool {
			value = cmp.Or(whenUnset[leaf.Key], "none")
		}
		values[leaf.Key] = cli.OneLine(fmt.Sprintf("%s (%s)", value, cmp.Or(cfg.reader.Origin(leaf.Key), "default")))
	}
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, s := range settingTable {
		fmt.Fprintf(w, "%s\t%s\n\t= %s\n", s.Key, s.Help, values[s.Key])
	}
	return w.Flush()
}
