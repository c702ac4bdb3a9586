package mcotel_test

import (
	"context"
	"fmt"
	"log"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/mcclient/mcotel"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

var alice = mc.User{Service: mc.MCPTT, ID: "sip:alice@example.org"}

// traced runs a story under a span named "invite", against a database that takes
// a second and stands behind a redirect agent, and returns the spans.
func traced(t *testing.T, cfg mcotel.Config, story func(context.Context, *mcclient.Client)) (spans tracetest.SpanStubs) {
	synctest.Test(t, func(t *testing.T) {
		network := userdbsim.NewNetwork()
		db := userdbsim.StartTest(t, userdbsim.Config{Network: network, Faults: []userdbsim.Fault{{Delay: time.Second}}})
		if _, err := db.Put(alice, 1, "<profile/>"); err != nil {
			t.Fatal(err)
		}
		agent := userdbsim.StartTestRedirectAgent(t, userdbsim.AgentConfig{Network: network, Databases: []*userdbsim.Database{db}})
		exporter := tracetest.NewInMemoryExporter()
		cfg.Provider = sdktrace.NewTracerProvider(sdktrace.WithSyncer(exporter))
		client, err := mcclient.New(mcclient.Config{
			OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: "example.org",
			Peers: []string{agent.URI()}, Dial: network.Dial, Trace: mcotel.New(cfg),
		})
		if err != nil {
			t.Fatal(err)
		}
		defer client.Close()
		ctx, span := cfg.Provider.Tracer("test").Start(t.Context(), "invite")
		story(ctx, client)
		span.End()
		spans = exporter.GetSpans()
	})
	return spans
}

func TestMissHasASpanWithOneForEachAttemptAndAHitHasNone(t *testing.T) {
	spans := traced(t, mcotel.Config{}, func(ctx context.Context, client *mcclient.Client) {
		get := func() {
			if _, err := client.Get(ctx, alice); err != nil {
				t.Error(err)
			}
		}
		get()
		if n := testing.AllocsPerRun(100, get); n != 0 {
			t.Errorf("a hit allocates %v times", n)
		}
	})
	names := map[string]string{}
	for _, s := range spans {
		names[s.SpanContext.SpanID().String()] = s.Name
	}
	var got []string
	for _, s := range spans {
		got = append(got, fmt.Sprintf("%s/%s %v %v", names[s.Parent.SpanID().String()], s.Name, s.EndTime.Sub(s.StartTime), s.Status.Code))
	}
	want := []string{
		"mcclient.get/diameter.attempt 0s Unset",
		"mcclient.get/diameter.attempt 1s Unset",
		"invite/mcclient.get 1s Unset",
		"/invite 1s Unset",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestRefusedAttemptFollowsTheConventions(t *testing.T) {
	spans := traced(t, mcotel.Config{}, func(ctx context.Context, client *mcclient.Client) {
		_, _ = client.Get(ctx, mc.User{Service: mc.MCPTT, ID: "sip:nobody@example.org"})
	})
	var got string
	for _, s := range spans {
		for _, a := range s.Attributes {
			if s.Name == "diameter.attempt" && a.Key != "diameter.sent" {
				got += fmt.Sprintf("%s=%v ", a.Key, a.Value.AsInterface())
			}
		}
	}
	for _, want := range []string{"server.port=3868 ", "server.address=redirect.example.org ", "error.type=DIAMETER_ERROR_USER_UNKNOWN "} {
		if !strings.Contains(got, want) {
			t.Errorf("the attempts have %s, want %s", got, want)
		}
	}
}

func TestSpansNameTheCauseButTheUserOnlyIfAsked(t *testing.T) {
	for _, userIDs := range []bool{false, true} {
		spans := traced(t, mcotel.Config{UserIDs: userIDs}, func(ctx context.Context, client *mcclient.Client) {
			for _, id := range []string{"sip:nobody@example.org", "nobody"} {
				_, _ = client.Get(ctx, mc.User{Service: mc.MCPTT, ID: id})
			}
		})
		var text strings.Builder
		for _, s := range spans {
			fmt.Fprintln(&text, s.Status)
			for _, a := range s.Attributes {
				fmt.Fprintln(&text, a.Key, a.Value.AsString())
			}
		}
		if got := text.String(); !strings.Contains(got, "error.type DIAMETER_ERROR_USER_UNKNOWN") || strings.Contains(got, "nobody") != userIDs {
			t.Errorf("with UserIDs %v the spans hold:\n%s", userIDs, got)
		}
	}
}

func ExampleNew() {
	db, err := userdbsim.Start(userdbsim.Config{})
	if err != nil {
		log.Fatal(err)
	}
	spans := tracetest.NewSpanRecorder()
	client, err := mcclient.New(mcclient.Config{
		OriginHost: "ptt1.example.org", OriginRealm: "example.org", DestinationRealm: "example.org",
		Peers: []string{db.URI()}, Hosts: db.Hosts(),
		Trace: mcotel.New(mcotel.Config{Provider: sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))}),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()
	defer client.Close()

	_, _ = client.Get(context.Background(), alice)
	for _, span := range spans.Started() {
		fmt.Println(span.Name(), "-", span.Status().Description)
	}
	// Output:
	// mcclient.get - DIAMETER_ERROR_USER_UNKNOWN (3GPP 5001)
	// diameter.attempt - DIAMETER_ERROR_USER_UNKNOWN (3GPP 5001)
}
