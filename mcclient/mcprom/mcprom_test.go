package mcprom_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/mcxprofile/mcxprofile/internal/testcert"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/mcclient/mcprom"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

const database = `database="db1.example.org"`

func user(name string) mc.User { return mc.User{Service: mc.MCPTT, ID: "sip:" + name + "@example.org"} }

func scrape(registry *prometheus.Registry) string {
	response := httptest.NewRecorder()
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return response.Body.String()
}

// badDay returns the metrics after a miss, a hit, a change, an unknown user, a
// shed request, an outage and a stale read.
func badDay(t *testing.T) (text string) {
	synctest.Test(t, func(t *testing.T) {
		check := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		network := userdbsim.NewNetwork()
		db := userdbsim.StartTest(t, userdbsim.Config{Network: network, Faults: []userdbsim.Fault{{Delay: 3 * time.Millisecond}}})
		client, err := mcclient.New(mcclient.Config{
			OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: "example.org",
			Peers: []string{db.URI()}, Dial: network.Dial,
		})
		check(err)
		defer client.Close()
		registry := prometheus.NewPedanticRegistry()
		check(registry.Register(mcprom.NewCollector(client)))

		for range 2 {
			_, err = db.Put(user("alice"), 1, "<profile/>")
			check(err)
			synctest.Wait()
			_, err = client.Get(t.Context(), user("alice"))
			check(err)
		}
		check(db.ReportOverload(userdbsim.Report{Percent: 100}))
		_, _ = client.Get(t.Context(), user("bob"))
		_, _ = client.Get(t.Context(), user("carol"))
		db.Down()
		time.Sleep(time.Second)
		_, err = client.Get(t.Context(), user("alice"))
		check(err)

		if problems, err := testutil.GatherAndLint(registry); err != nil || len(problems) > 0 {
			t.Error(problems, err)
		}
		text = scrape(registry)
	})
	return text
}

func TestMetricsTellWhatHappenedAndNameNoUser(t *testing.T) {
	text := badDay(t)
	const peer = `peer="aaa://db1.example.org:3868;transport=tcp"`
	for _, want := range []string{
		`healthy 0`, `hits_total 1`, `misses_total 3`, `stale_reads_total 1`, `users 1`, `users_in_doubt 1`, `overload_reports 1`,
		`notifications_total{outcome="applied"} 1`,
		`shed_total{priority="10"} 1`,
		`answers_total{` + peer + `,result="DIAMETER_ERROR_USER_UNKNOWN"} 1`,
		`answer_seconds_bucket{` + peer + `,le="0.0025"} 0`,
		`answer_seconds_bucket{` + peer + `,le="0.005"} 2`,
		`link_state{` + peer + `,state="open"} 0`,
		`link_opens_total{` + peer + `} 1`,
		`users_in_doubt_by_reason{reason="link_trouble"} 1`, `users_in_doubt_by_reason{reason="warm_start"} 0`,
		`database_state{` + database + `,state="down"} 1`, `database_state{` + database + `,state="up"} 0`,
		`database_users{` + database + `} 1`, `database_users_in_doubt{` + database + `} 1`, `database_users_failing{` + database + `} 0`,
		`database_limit{` + database + `} 256`, `database_round_trip_seconds{` + database + `} 0.003`,
	} {
		if !strings.Contains(text, "\nmcclient_"+want+"\n") {
			t.Errorf("mcclient_%s is missing", want)
		}
	}
	if t.Failed() || strings.Contains(text, "sip:") {
		t.Errorf("the metrics are:\n%s", text)
	}
}

// longDay returns the metrics of a client with TLS and a snapshot file, after alice
// has been deleted and bob has been refused for 5 minutes.
func longDay(t *testing.T) (text string) {
	folder := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		network, ca := userdbsim.NewNetwork(), testcert.New(t)
		db := userdbsim.StartTest(t, userdbsim.Config{Network: network, TLS: ca.Config("db1.example.org")})
		client, err := mcclient.New(mcclient.Config{
			OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: "example.org",
			Peers: []string{db.URI()}, Dial: network.Dial, TLS: ca.Config("ptt1.example.org"), SnapshotFile: folder + "/snapshot",
		})
		if err != nil {
			t.Fatal(err)
		}
		defer client.Close()
		for _, name := range []string{"alice", "bob"} {
			_, _ = db.Put(user(name), 1, "<profile/>")
			_, _ = client.Get(t.Context(), user(name))
		}
		db.Delete(user("alice"))
		_, _ = db.Inject(userdbsim.Fault{User: user("bob"), Result: mc.ResultUserDataCannotBeRead})
		_, _ = client.Refresh(t.Context(), user("alice"))
		_, _ = client.Refresh(t.Context(), user("bob"))
		time.Sleep(5 * time.Minute)
		synctest.Wait()

		registry := prometheus.NewPedanticRegistry()
		registry.MustRegister(mcprom.NewCollector(client))
		text = scrape(registry)
		expiry := float64(client.Status().CertificateExpires.Unix())
		for _, want := range []string{
			`removals_total 1`, `oldest_doubt_seconds 300`, `users_in_doubt_by_reason{reason="reading_denied"} 1`,
			`database_state{` + database + `,state="up"} 1`, `database_users_failing{` + database + `} 1`,
			fmt.Sprint("snapshot_saved_timestamp_seconds ", float64(time.Now().Unix())),
			fmt.Sprint("certificate_expiry_timestamp_seconds ", expiry),
			fmt.Sprintf("peer_certificate_expiry_timestamp_seconds{peer=%q} %v", client.Status().Links[0].URI, expiry),
		} {
			if !strings.Contains(text, "\nmcclient_"+want+"\n") {
				t.Errorf("mcclient_%s is missing", want)
			}
		}
	})
	return text
}

func TestMetricsOfLastingTrouble(t *testing.T) {
	if text := longDay(t); t.Failed() {
		t.Log(text)
	}
}

func TestDatabasesOddNameDoesNotSpoilTheScrape(t *testing.T) {
	for _, name := range []string{"DB1.Example.org.", "db\xff.example.org", "db\n\"1.example.org"} {
		synctest.Test(t, func(t *testing.T) {
			network := userdbsim.NewNetwork()
			db := userdbsim.StartTest(t, userdbsim.Config{Network: network, Habits: userdbsim.Habits{AnswerHost: name}})
			client, err := mcclient.New(mcclient.Config{
				OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: "example.org",
				Peers: []string{db.URI()}, Dial: network.Dial,
			})
			if err != nil {
				t.Fatal(err)
			}
			defer client.Close()
			_, _ = client.Get(t.Context(), user("alice"))
			registry := prometheus.NewPedanticRegistry()
			registry.MustRegister(mcprom.NewCollector(client))
			if _, err := registry.Gather(); err != nil || strings.Contains(scrape(registry), "DB1") {
				t.Errorf("%q: %v\n%s", name, err, scrape(registry))
			}
		})
	}
}

func TestDocsAndMetricsAgree(t *testing.T) {
	text := badDay(t) + longDay(t)
	read := func(path string) string {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(content)
	}
	page := read("../../docs/monitoring.md")
	for _, name := range regexp.MustCompile(`mcclient_\w+`).FindAllString(page+read("../../docs/alerts.yml"), -1) {
		if !regexp.MustCompile(`\b` + name + `\b`).MatchString(text) {
			t.Errorf("the docs name %s, which is not a metric", name)
		}
	}
	for _, match := range regexp.MustCompile(`# TYPE (\w+)`).FindAllStringSubmatch(text, -1) {
		if !strings.Contains(page, "`"+match[1]+"`") {
			t.Errorf("%s is not in the docs", match[1])
		}
	}
}

func ExampleNewCollector() {
	db, err := userdbsim.Start(userdbsim.Config{})
	if err != nil {
		log.Fatal(err)
	}
	client, err := mcclient.New(mcclient.Config{
		OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: "example.org",
		Peers: []string{db.URI()}, Hosts: db.Hosts(),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	defer client.Close()

	registry := prometheus.NewRegistry() // serve it with promhttp.HandlerFor
	registry.MustRegister(mcprom.NewCollector(client))

	_, _ = client.Get(context.Background(), user("alice"))
	fmt.Println(regexp.MustCompile(`(?m)^mcclient_misses_total.*`).FindString(scrape(registry)))
	// Output: mcclient_misses_total 1
}
