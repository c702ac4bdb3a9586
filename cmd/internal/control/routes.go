package control

import (
	"net/http"
	"sync"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
	"github.com/mcxprofile/mcxprofile/cmd/internal/scenario"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// api holds the values that the Go API returns to its caller, and that cannot be sent
// over HTTP.
type api struct {
	topology *scenario.Topology

	mu        sync.Mutex
	backups   map[string]userdbsim.Backup
	updates   map[update]func() // each ends its update
	peersSeen map[peer]bool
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
		{"GET /requests", anyNode, withQuery(listRequests)},
		{"GET /notifications", aDatabase, withQuery(listNotifications)},
		{"GET /record", anyNode, show(summariseRecord)},
		{"DELETE /record", anyNode, do(node.ClearRecord)},
		{"POST /reset", anyNode, with(a.reset)},

		{"GET /users", aDatabase, withQuery(listUsers)},
		{"POST /users", aDatabase, putUsers},
		{"POST /generate", aDatabase, with(generate)},
		{"GET " + user, aDatabase, plain(ofUser(getUser))},
		{"PATCH " + user, aDatabase, ofUser(patchUser)},
		{"DELETE " + user, aDatabase, plain(ofUser(deleteUser))},
		{"GET " + profile, aDatabase, plain(ofProfile(getProfile))},
		{"PUT " + profile, aDatabase, ofProfile(putProfile)},
		{"PATCH " + profile, aDatabase, ofProfile(patchProfile)},
		{"DELETE " + profile, aDatabase, plain(ofProfile(deleteProfile))},
		{"POST " + user + "/begin-update", aDatabase, plain(ofUser(a.beginUpdate))},
		{"POST " + user + "/end-update", aDatabase, plain(ofUser(a.endUpdate))},
		{"POST " + user + "/notify", aDatabase, with(notify)},
		{"POST /wait-notified", aDatabase, plain(waitNotified)},
		{"GET /subscriptions", aDatabase, withQuery(listSubscriptions)},
		{"DELETE /subscriptions", aDatabase, do(func(n node) { n.Database.ForgetSubscriptions() })},

		{"GET /permissions", aDatabase, show(permissions)},
		{"PUT /permissions", aDatabase, set(setPermissions)},
		{"GET /habits", aDatabase, show(habits)},
		{"PUT /habits", aDatabase, set(setHabits)},
		{"PATCH /habits", aDatabase, patch(a, habits, setHabits)},
		{"GET /links", anyNode, show(links)},
		{"PUT /links", anyNode, set(setLinks)},
		{"PATCH /links", anyNode, patch(a, links, setLinks)},
		{"GET /capacity", aDatabase, show(capacity)},
		{"PUT /capacity", aDatabase, set(setCapacity)},
		{"GET /overload", aDatabase, show(overload)},
		{"PUT /overload", aDatabase, set(setOverload)},
		{"DELETE /overload", aDatabase, do(func(n node) { n.Database.EndOverload() })},
		{"GET /load", anyNode, show(load)},
		{"PUT /load", anyNode, set(setLoad)},
		{"GET /routes", anAgent, show(routes)},
		{"PUT /routes", anAgent, with(a.setRoutes)},

		{"GET /faults", anyNode, withQuery(a.listFaults)},
		{"POST /faults", anyNode, with(a.addFault)},
		{"DELETE /faults", anyNode, do(a.topology.Faults.Clear)},
		{"GET /faults/{id}", anyNode, a.ofFault(showFault)},
		{"DELETE /faults/{id}", anyNode, a.ofFault(a.removeFault)},
		{"POST /cut", anyNode, a.toPeer(node.Cut)},
		{"POST /silence", anyNode, a.toPeer(node.Silence)},
		{"POST /resume", anyNode, a.toPeer(node.Resume)},
		{"POST /disconnect", anyNode, with(a.disconnect)},
		{"POST /down", anyNode, do(node.Down)},
		{"POST /up", anyNode, plain(up)},
		{"POST /restart", aDatabase, set(node.Restart)},
		{"GET /backups", anyNode, plain(a.listBackups)},
		{"PUT /backups/{name}", aDatabase, plain(a.backUp)},
		{"POST /backups/{name}/restore", aDatabase, a.ofBackup(a.restore)},
		{"DELETE /backups/{name}", aDatabase, a.ofBackup(a.dropBackup)},
	}
}

func newAPI(t *scenario.Topology) *http.ServeMux {
	a := &api{topology: t, backups: map[string]userdbsim.Backup{}, updates: map[update]func(){}, peersSeen: map[peer]bool{}}
	mux := http.NewServeMux()
	var patterns []string
	for _, r := range a.routes() {
		mux.Handle(r.pattern, a.serve(r.target, r.handler))
		patterns = append(patterns, r.pattern)
	}
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { httpguard.WriteJSON(w, http.StatusOK, patterns) })
	return mux
}
