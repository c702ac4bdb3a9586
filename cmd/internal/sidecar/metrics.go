package sidecar

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mcxprofile/mcxprofile/mcclient/mcprom"
)

type metrics struct {
	handler  http.Handler
	requests *prometheus.CounterVec
	seconds  *prometheus.HistogramVec
	verdicts map[verdictKind]prometheus.Counter
	reloads  map[bool]prometheus.Counter // by whether it succeeded
}

type verdictKind struct{ allowed, stale bool }

func newMetrics(a *API) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(mcprom.NewCollector(a.client), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(prometheus.WrapRegistererWithPrefix("mcctl_", registry))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return add.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	gauge := func(name, help string, read func() int) {
		add.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
	}
	gauge("holds", "Leases that have not expired.", a.leases.count)
	gauge("readers", "Open streams of changes.", a.readers.count)
	gauge("waiting", "Ordinary reads that wait for the database.", a.waiting.count)
	verdicts := counter("verdicts_total", "Verdicts given, by outcome and by whether a profile was stale.", "outcome", "stale")
	reloads := counter("reloads_total", "Reloads of the settings, by outcome.", "outcome")
	return &metrics{
		handler:  promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
		requests: counter("requests_total", `Requests that reached a route, by "ok" or the error's code.`, "route", "code"),
		seconds: add.NewHistogramVec(prometheus.HistogramOpts{
			Name: "request_seconds", Help: "Time from reading a request to the end of its reply.",
			Buckets: []float64{0.0001, 0.001, 0.005, 0.025, 0.1, 0.5, 2, 10},
		}, []string{"route"}),
		verdicts: map[verdictKind]prometheus.Counter{
			{allowed: true}:              verdicts.WithLabelValues("allowed", "false"),
			{allowed: true, stale: true}: verdicts.WithLabelValues("allowed", "true"),
			{}:                           verdicts.WithLabelValues("refused", "false"),
			{stale: true}:                verdicts.WithLabelValues("refused", "true"),
		},
		reloads: map[bool]prometheus.Counter{true: reloads.WithLabelValues("ok"), false: reloads.WithLabelValues("failed")},
	}
}

func (m *metrics) countVerdict(v *verdict) { m.verdicts[verdictKind{v.Allowed, v.Stale}].Inc() }

// CountReload counts a reload of the settings, which failed unless err is nil.
func (a *API) CountReload(err error) { a.metrics.reloads[err == nil].Inc() }

func (a *API) scrape(w http.ResponseWriter, r *request) error {
	a.metrics.handler.ServeHTTP(w, r.Request)
	return nil
}
