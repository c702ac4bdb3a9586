package acceptance

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

var (
	isCapabilities = command(wire.CapabilitiesExchange)
	isPull         = command(wire.DataPull)
	isUpdate       = command(wire.DataUpdate)
	isNotification = command(wire.NotificationData)
)

func pullWithData(m *message) bool { return isPull(m) && len(m.Profiles) > 0 }

// nth chooses the message that is the nth to meet a condition.
func nth(n int, c condition) condition {
	return func(m *message) bool {
		if !c(m) {
			return false
		}
		n--
		return n == 0
	}
}

func withoutM(c code) edit {
	return func(list avps) avps {
		list[slices.IndexFunc(list, func(a avp) bool { return a.code == c })].mandatory = false
		return list
	}
}

func reversed(list avps) avps {
	slices.Reverse(list)
	return list
}

// flaws has, for each check, a database that must fail it.
func flaws() map[string]flaw {
	pullFlags := func(flags uint32) condition {
		return func(m *message) bool { return m.avps.holds(pullRequestFlags, flags) }
	}
	confirm := func(m *wire.Message) { m.Flag, m.OmitFlags = true, false }
	afterUpdate := false
	return map[string]flaw{
		"capabilities":      giving(mc.ResultUnknownPeer, isCapabilities),
		"capabilities-avps": {says: editing(isCapabilities, removing(hostIPAddress))},
		"capabilities-application": {says: editing(isCapabilities, func(l avps) avps {
			return append(l.without(vendorApplicationID), number(authApplicationID, wire.AppMC))
		})},
		"capabilities-vendor": {says: editing(isCapabilities, removing(supportedVendorID))},
		"watchdog":            refusing(command(wire.DeviceWatchdog)),
		"disconnect":          refusing(command(wire.DisconnectPeer)),

		"pull":                 {fault: &userdbsim.Fault{Command: userdbsim.Pull, Drop: true}},
		"pull-document":        {prepare: func(db *userdbsim.Database) error { _, err := db.Put(alice, 1, db.Profiles(bob)[0].XML); return err }},
		"pull-sequence-number": {says: changing(pullWithData, func(m *wire.Message) { m.Profiles[0].Sequence += 1 << 16 })},
		"pull-data-id":         {says: changing(pullWithData, func(m *wire.Message) { m.Profiles = append(m.Profiles, m.Profiles[0]) })},
		"pull-again":           {says: changing(nth(2, pullWithData), func(m *wire.Message) { m.Profiles[0].XML += " " })},
		"pull-one-profile":     {says: changing(answering(having(userDataID)), func(m *wire.Message) { m.Profiles[0].DataID++ })},

		"pull-destination-host": {habits: userdbsim.Habits{AnswerHost: "inner.example.org"}},
		"pull-retransmitted":    refusing(func(m *message) bool { return m.Retransmit }),
		"pull-every-user":       {fault: &userdbsim.Fault{User: bob, Result: mc.ResultUserDataNotAvailable}},

		"unknown-user":        giving(mc.ResultAVPUnsupported, result(mc.ResultUserUnknown)), // 5001, but without the vendor
		"unknown-data":        {gets: changing(isPull, func(m *wire.Message) { m.DataIDs = []wire.DataIdentification{wire.Identify(mc.MCPTT)} })},
		"unknown-data-named":  {says: editing(isPull, removing(dataIdentification))},
		"unknown-command":     giving(mc.ResultUnableToComply, result(mc.ResultCommandUnsupported)),
		"unknown-application": {gets: changing(isPull, func(m *wire.Message) { m.Application = wire.AppMC })},
		"unknown-realm":       {gets: changing(isPull, func(m *wire.Message) { m.DestinationRealm = "example.org" })},
		"missing-avp":         {gets: changing(isPull, func(*wire.Message) {})}, // encoding it again supplies the AVP
		"repeated-avp":        {says: editing(result(mc.ResultAVPOccursTooManyTimes), removing(failedAVP))},

		"unknown-avp-ignored":   refusing(having(unknownAVP)),
		"unknown-avp-refused":   {gets: editing(isPull, removing(unknownAVP))},
		"m-bit-ignored":         refusing(func(m *message) bool { return isPull(m) && !m.avps.all(userIdentifier)[0].mandatory }),
		"avp-order":             refusing(func(m *message) bool { return isPull(m) && m.avps[1].code == dataIdentification }),
		"vendor-application-id": refusing(func(m *message) bool { return isPull(m) && m.avps.has(vendorApplicationID) }),
		"supported-features":    refusing(having(supportedFeatures)),
		"proxy-info":            {says: changing(having(proxyInfo), func(m *wire.Message) { slices.Reverse(m.ProxyInfo) })},
		"proxy-info-in-error":   {says: editing(result(mc.ResultUserUnknown), removing(proxyInfo))},

		"priority":              refusing(having(drmp)),
		"overload-control":      {says: changing(having(ocSupportedFeatures), func(m *wire.Message) { m.Overload.Vector = wire.AlgorithmLoss | wire.AlgorithmRate })},
		"overload-loss-only":    {says: changing(having(ocSupportedFeatures), func(m *wire.Message) { m.Overload.Vector = wire.AlgorithmRate })},
		"options-without-m-bit": refusing(func(m *message) bool { return m.ClearOptionalM }),

		"flags-clear":          refusing(pullFlags(0)),
		"flags-undefined":      {gets: changing(pullFlags(undefinedFlag), confirm)},
		"data-flags-undefined": refusing(func(m *message) bool { return len(m.DataIDs) > 0 && m.DataIDs[0].Flags > 7 }),
		"subscribe":            giving(mc.ResultUserDataCannotBeNotified, answering(pullFlags(subscribeFlag))),
		"subscribe-again":      {gets: editing(nth(2, pullFlags(subscribeFlag)), removing(pullRequestFlags))},
		"unsubscribe":          {gets: changing(nth(2, pullFlags(0)), confirm)},

		"update": {fault: &userdbsim.Fault{Command: userdbsim.Update, Result: mc.ResultUnableToComply}},
		"update-stored": {says: changing(func(m *message) bool {
			afterUpdate = afterUpdate || isUpdate(m)
			return afterUpdate && pullWithData(m)
		}, func(m *wire.Message) { m.Profiles[0].XML = strings.ReplaceAll(m.Profiles[0].XML, "\n", "") })},
		"update-old-number":  {gets: changing(nth(2, isUpdate), func(m *wire.Message) { m.Profiles[0].Sequence++ })},
		"update-number-zero": giving(mc.ResultSuccess, answering(func(m *message) bool { return isUpdate(m) && m.Profiles[0].Sequence == 0 })),
		"update-no-number":   giving(mc.ResultMissingAVP, result(mc.ResultRequiredKeyNotProvided)),
		"update-atomic": { // it says that it refuses, and stores half
			gets: changing(isUpdate, func(m *wire.Message) { m.Flag = false }),
			says: giving(mc.ResultDataOutOfSync, result(mc.ResultLimitedSuccess)).says,
		},
		"update-partial": {says: editing(isUpdate, removing(profileData))},

		"notification":              {fault: &userdbsim.Fault{Command: userdbsim.Notify, Drop: true}},
		"notification-data":         {says: changing(isNotification, func(m *wire.Message) { m.Profiles[0].Sequence-- })},
		"notification-address":      {says: changing(isNotification, func(m *wire.Message) { m.DestinationRealm = "example.net" })},
		"notification-unsubscribed": {gets: changing(nth(3, pullFlags(0)), confirm)},
		"notification-refused":      {fault: &userdbsim.Fault{Command: userdbsim.Notify, Answer: true, Result: mc.ResultSuccess}},

		"message-grammar":       {habits: userdbsim.Habits{FaultyFeatures: true}},
		"message-avp-flags":     {says: editing(having(data), withoutM(data))},
		"message-session-id":    {says: editing(isPull, reversed)},
		"message-session-state": {says: editing(isPull, removing(authSessionState))},
		"answer-once":           {fault: &userdbsim.Fault{Answer: true, Duplicate: true}},
		"answer-header":         {says: changing(isPull, func(m *wire.Message) { m.EndToEnd++ })},
		"answer-result":         {says: editing(result(mc.ResultUserUnknown), adding(number(resultCode, 5012)))},
		"answer-no-destination": {says: editing(isPull, adding(avp{destinationRealm, true, []byte("example.org")}))},
		"origin-state-id":       {habits: userdbsim.Habits{FrontEnds: 2}},
		"overload-unasked":      {says: editing(isPull, adding(group(ocSupportedFeatures)))},
		"overload-report": {prepare: func(db *userdbsim.Database) error {
			return db.ReportOverload(userdbsim.Report{Validity: 48 * time.Hour})
		}},
		"load-report": {habits: userdbsim.Habits{FaultyLoad: true}},
	}
}

func TestEachCheckFailsAgainstADatabaseWithItsFlaw(t *testing.T) {
	all := flaws()
	names := []string{disconnect.name}
	for _, c := range checks {
		names = append(names, c.name)
	}
	for _, a := range newAuditor().audits {
		names = append(names, a.name)
	}
	if len(names) != len(all) {
		t.Errorf("there are %d checks and %d flaws", len(names), len(all))
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, all[name])
				report, err := r.run(t.Context())
				got := report.result(name)
				if got.Verdict != Failed || !strings.Contains(got.Messages, "Origin-Host") || err != nil {
					t.Errorf("got %+v, %v; want a failure that shows its message", got, err)
				}
				t.Logf("%s\nfailed: %v", got.Reason, report.names(Failed))
			})
		})
	}
}
