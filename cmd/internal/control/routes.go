package control

import (
	"errors"
	"net/http"
	"strings"
	"sync"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// api holds what the fixture API hands to its caller, and HTTP cannot.
type api struct {
	topology *scenario.Topology

	mu        sync.Mutex
	faults    map[string]injected
	lastFault int
	backups   map[string]userdbsim.Backup
	updates   map[update]func()
}

type route struct {
	pattern string
	target  target
	handler handler
}

type node = *scenario.Running

func (a *api) routes() []route {
	const user, profile = "/users/{service}/{id}", "/users/{service}/{id}/{dataID}"
	return []route{
		{"GET /nodes", anyNode, plain(a.nodes)},
		{"GET /stats", anyNode, show(node.Stats)},
		{"GET /requests", anyNode, show(node.Requests)},
		{"GET /notifications", aDatabase, plain(notifications)},
		{"DELETE /record", aDatabase, do(func(n node) { n.Database.ClearRecord() })},

		{"GET /users", aDatabase, plain(listUsers)},
		{"POST /users", aDatabase, with(makeUser)},
		{"POST /generate", aDatabase, with(generate)},
		{"GET " + user, aDatabase, plain(ofUser(getUser))},
		{"DELETE " + user, aDatabase, plain(ofUser(deleteUser))},
		{"GET " + profile, aDatabase, plain(ofProfile(getProfile))},
		{"PUT " + profile, aDatabase, ofProfile(putProfile)},
		{"DELETE " + profile, aDatabase, plain(ofProfile(deleteProfile))},
		{"POST " + user + "/begin-update", aDatabase, plain(ofUser(a.beginUpdate))},
		{"POST " + user + "/end-update", aDatabase, plain(ofUser(a.endUpdate))},
		{"POST " + user + "/notify", aDatabase, with(notify)},
		{"POST /wait-notified", aDatabase, plain(waitNotified)},
		{"GET /subscriptions", aDatabase, show(func(n node) []userdbsim.Subscription { return n.Database.Subscriptions() })},
		{"DELETE /subscriptions", aDatabase, do(func(n node) { n.Database.ForgetSubscriptions() })},

		{"PUT /permissions", aDatabase, set(func(n node, list []userdbsim.Permission) error { return n.Database.SetPermissions(list) })},
		{"PUT /habits", aDatabase, set(func(n node, h userdbsim.Habits) error { n.Database.SetHabits(h); return nil })},
		{"PUT /capacity", aDatabase, set(func(n node, c userdbsim.Capacity) error { return n.Database.SetCapacity(c) })},
		{"PUT /overload", aDatabase, set(func(n node, r userdbsim.Report) error { return n.Database.ReportOverload(r) })},
		{"DELETE /overload", aDatabase, do(func(n node) { n.Database.EndOverload() })},
		{"PUT /load", anyNode, set(setLoad)},
		{"PUT /routes", anAgent, with(func(c *call, routes []userdbsim.Route) (any, error) {
			return nil, a.topology.SetRoutes(c.node.Agent, routes, &c.reader, "")
		})},

		{"GET /faults", anyNode, show(listFaults)},
		{"POST /faults", anyNode, with(a.inject)},
		{"DELETE /faults", anyNode, do(a.clearFaults)},
		{"DELETE /faults/{id}", anyNode, plain(a.removeFault)},
		{"POST /cut", anyNode, toPeer(node.Cut)},
		{"POST /silence", anyNode, toPeer(node.Silence)},
		{"POST /resume", anyNode, toPeer(node.Resume)},
		{"POST /disconnect", anyNode, set(disconnect)},
		{"POST /down", anyNode, do(node.Down)},
		{"POST /up", anyNode, plain(up)},
		{"POST /restart", aDatabase, set(func(n node, o userdbsim.RestartOptions) error { n.Database.Restart(o); return nil })},
		{"PUT /backups/{name}", aDatabase, plain(a.backUp)},
		{"POST /backups/{name}/restore", aDatabase, plain(a.restore)},
		{"DELETE /backups/{name}", aDatabase, plain(a.dropBackup)},
	}
}

func newAPI(t *scenario.Topology) *http.ServeMux {
	a := &api{topology: t, faults: map[string]injected{}, backups: map[string]userdbsim.Backup{}, updates: map[update]func(){}}
	mux := http.NewServeMux()
	var patterns []string
	for _, r := range a.routes() {
		mux.Handle(r.pattern, a.serve(r.target, r.handler))
		patterns = append(patterns, r.pattern)
	}
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { httpguard.WriteJSON(w, http.StatusOK, patterns) })
	return mux
}

func (a *api) nodes(*call) (any, error) {
	type summary struct {
		Kind, Host, Realm string
		Address           string
		URIs, Peers       []string
		StateID           uint32
	}
	var all []summary
	for _, n := range a.topology.Nodes {
		s := summary{n.Kind, n.Host(), n.Realm(), n.Hosts()[strings.ToLower(n.Host())], n.URIs(), n.Peers(), 0}
		if n.Database != nil {
			s.StateID = n.Database.StateID()
		}
		all = append(all, s)
	}
	return settings.Export(all), nil
}

func setLoad(n node, args struct{ Spare *uint16 }) error {
	if args.Spare == nil {
		return errors.New(`give "spare", from 0 (saturated) to 65535 (idle)`)
	}
	n.SetLoad(*args.Spare)
	return nil
}
