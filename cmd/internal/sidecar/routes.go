package sidecar

import (
	_ "embed"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/mcxprofile/mcxprofile/cmd/internal/httpguard"
)

// SnapshotPath is the one route whose body may be larger than [MaxBody].
const SnapshotPath = "/v1/snapshot"

// MaxBody is the size of the largest body.
const MaxBody = 1 << 20

//go:embed openapi.yaml
var openAPI []byte

// route is one operation of openapi.yaml.
type route struct {
	name       string // its operationId, and its label in metrics
	pattern    string
	parameters []string // of the query
	handle     func(*API, http.ResponseWriter, *request) error
}

var (
	lookupParameters = []string{"emergency", "priority", "resource_priority", "realm", "timeout"}
	callParameters   = withLookup("from", "to", "group", "imminent_peril", "alert", "answer_mode", "force_auto_answer",
		"from_alias", "to_alias", "session", "bytes", "group_calls")
)

func withLookup(names ...string) []string { return slices.Concat(names, lookupParameters) }

var routes = []route{
	{"user", "GET /v1/users/{service}/{id}", lookupParameters, (*API).user},
	{"unsubscribe", "DELETE /v1/users/{service}/{id}", lookupParameters, (*API).unsubscribe},
	{"refresh", "POST /v1/users/{service}/{id}/refresh", lookupParameters, (*API).refresh},
	{"explain", "GET /v1/users/{service}/{id}/explain", nil, (*API).explain},

	{"call", "GET /v1/verdicts/{service}/call", callParameters, (*API).call},
	{"outgoing", "GET /v1/verdicts/{service}/outgoing", callParameters, verdictRoute(caller, outgoing)},
	{"incoming", "GET /v1/verdicts/{service}/incoming", callParameters, verdictRoute(callee, incoming)},
	{"firstToAnswer", "GET /v1/verdicts/{service}/first-to-answer", withLookup("from", "callee"), verdictRoute(caller, firstToAnswer)},
	{"alert", "GET /v1/verdicts/{service}/alert", withLookup("from", "to", "group"), (*API).alert},
	{"affiliation", "GET /v1/verdicts/{service}/affiliation", withLookup("from", "to", "affiliations"), verdictRoute(caller, affiliation)},
	{"service", "GET /v1/verdicts/{service}/service", withLookup("from", "authorizations"), verdictRoute(caller, service)},
	{"action", "GET /v1/verdicts/{service}/action", withLookup("from", "permission"), verdictRoute(caller, action)},
	{"members", "POST /v1/verdicts/{service}/members", lookupParameters, (*API).members},

	{"hold", "PUT /v1/holds/{service}/{id}", withLookup("name", "ttl", "wait"), (*API).hold},
	{"release", "DELETE /v1/holds/{service}/{id}", []string{"name"}, (*API).release},
	{"changes", "GET /v1/changes", []string{"service"}, (*API).changes},

	{"troubled", "GET /v1/troubled", []string{"limit"}, (*API).troubled},
	{"status", "GET /v1/status", nil, (*API).status},
	{"health", "GET /v1/health", []string{"service", "realm"}, (*API).health},
	{"acceptRemovals", "POST /v1/removals/accept", nil, (*API).acceptRemovals},
	{"writeSnapshot", "GET " + SnapshotPath, nil, (*API).writeSnapshot},
	{"readSnapshot", "POST " + SnapshotPath, nil, (*API).readSnapshot},
	{"healthz", "GET /healthz", nil, (*API).alive},
	{"readyz", "GET /readyz", nil, (*API).ready},
	{"metrics", "GET /metrics", nil, (*API).scrape},
	{"openapi", "GET /openapi.yaml", nil, (*API).document},
}

// Routes returns the API's routes, for a server of package httpguard.
func (a *API) Routes() *http.ServeMux {
	mux := http.NewServeMux()
	for _, route := range routes {
		served, took := a.metrics.requests.WithLabelValues(route.name, "ok"), a.metrics.seconds.WithLabelValues(route.name)
		mux.HandleFunc(route.pattern, func(w http.ResponseWriter, hr *http.Request) {
			began := time.Now()
			if err := a.serve(&route, w, hr); err == nil {
				served.Inc()
			} else {
				f := describe(err)
				a.metrics.requests.WithLabelValues(route.name, f.Code).Inc()
				a.log.Debug("a request failed", "route", route.name, "code", f.Code, "error", f.Error)
				httpguard.WriteJSON(w, f.Status, f)
			}
			took.Observe(time.Since(began).Seconds())
		})
	}
	return mux
}

// requests are reused, since beside a large cache each new allocation misses the CPU's caches.
var requests = sync.Pool{New: func() any { return new(request) }}

// serve runs a route's handler, which must not keep its request.
func (a *API) serve(route *route, w http.ResponseWriter, hr *http.Request) error {
	r := requests.Get().(*request)
	err := r.parse(hr, route.parameters, a.settings.Load())
	if err == nil {
		err = route.handle(a, w, r)
	}
	*r = request{}
	requests.Put(r)
	return err
}

func (*API) document(w http.ResponseWriter, _ *request) error {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = w.Write(openAPI) // it fails only if the client has gone
	return nil
}

// reply sends v as JSON. It returns nil, so that a handler can end with it.
func reply(w http.ResponseWriter, status int, v any) error {
	httpguard.WriteJSON(w, status, v)
	return nil
}
