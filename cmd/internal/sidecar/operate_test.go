package sidecar

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const aliceHold = "/v1/holds/mcptt/" + aliceID

func (r *rig) sleep(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// load puts many users in the database and in the cache.
func (r *rig) load(n int) (ids []string) {
	for i := range n {
		ids = append(ids, fmt.Sprintf("sip:u%d@example.org", i))
		r.put(ids[i], profilegen.Options{Bytes: 900})
		_, err := r.client.Get(r.Context(), user(ids[i]))
		r.must(err)
	}
	return ids
}

func TestALeaseExpiresUnlessItIsRenewed(t *testing.T) {
	run(t, func(r *rig) {
		r.want("PUT "+aliceHold+"?ttl=60&name=radio", 201, `"ttl_seconds":60`)
		r.want("PUT "+aliceHold+"?ttl=10s&name=tablet", 201)
		r.want("PUT /v1/holds/mcptt/sip:nobody@example.org", 404, "user_unknown")
		r.want("DELETE "+alicePath, 409, "held")
		r.down()
		r.sleep(59 * time.Second)
		r.want("DELETE "+aliceHold+"?name=tablet", 404, "no_hold")
		r.want("PUT /v1/holds/mcptt/sip:alice@EXAMPLE.org?ttl=60&name=radio", 200, aliceID)
		r.sleep(59 * time.Second)
		r.want("GET /v1/status", 200, `"holds":1`, `"users_held":1`)
		r.sleep(time.Second)
		r.want("GET /v1/status", 200, `"holds":0`, `"users_held":0`)
	})
}

func TestAHoldThatDoesNotWaitLoadsAfterTheOutage(t *testing.T) {
	run(t, func(r *rig) {
		r.down()
		r.want("PUT "+aliceHold, 503, "unreachable")
		r.want("PUT "+aliceHold+"?wait=false&realm=example.net", 400, `"key":"realm"`)
		r.want("PUT "+aliceHold+"?wait=false", 201)
		r.must(r.db.Up())
		r.sleep(5 * time.Minute)
		r.want("GET /v1/status", 200, `"users":1`, `"users_held":1`)
	})
}

func TestAHoldThatDoesNotWaitKeepsToTheBudget(t *testing.T) {
	run(t, func(r *rig) {
		r.want("PUT "+aliceHold+"?emergency=true", 201)
		r.want("PUT /v1/holds/mcptt/"+bobID+"?wait=false", 507, "over_budget")
		r.want("PUT /v1/holds/mcptt/"+bobID+"?wait=false&emergency=true", 201)
	}, func(cfg *mcclient.Config, _ *Settings) { cfg.MaxBytes = 512 })
}

func TestLeasesAreBoundedWithRoomLeftForEmergencies(t *testing.T) {
	run(t, func(r *rig) {
		r.want("PUT "+aliceHold, 201)
		r.want("PUT "+aliceHold, 200)
		r.want("PUT "+aliceHold+"?name=2", 429, "too_many_holds")
		r.want("PUT "+aliceHold+"?name=2&emergency=true", 201)
		r.want("PUT "+aliceHold+"?name=3&emergency=true", 429)
		r.want("DELETE "+aliceHold+"?name=2", 204)
		r.want("DELETE "+aliceHold, 204)
		r.want("GET /v1/status", 200, `"users_held":0`)
	}, func(_ *mcclient.Config, s *Settings) { s.MaxHolds = 1 })
}

func TestChangesTellOfVersionsAndDoubtUntilTheServerDrains(t *testing.T) {
	run(t, func(r *rig) {
		all, video := r.open("GET /v1/changes", ""), r.open("GET /v1/changes?service=mcvideo", "", "Last-Event-ID: 7")
		all.expect("ready")
		video.expect("missed", "reconnected")
		video.expect("ready")
		r.want("GET /v1/changes", 429, "too_many_readers")

		r.want("PUT "+aliceHold, 201)
		all.expect("change", aliceID, `["loaded"]`)
		r.put(aliceID, profilegen.Options{Disabled: true})
		all.expect(`["changed"]`, `"sequence":2`, current)
		r.down()
		all.expect(`["doubted"]`, stale)

		r.api.Drain()
		if rest := all.next() + video.next(); rest != "" {
			r.Errorf("got %s", rest)
		}
		r.want("GET /readyz", 503, "draining")
		r.want("GET "+alicePath, 200)
	})
}

func TestAReaderThatFallsBehindIsToldAndStillGetsTheLastState(t *testing.T) {
	run(t, func(r *rig) {
		r.want("PUT "+aliceHold, 201)
		slow := r.open("GET /v1/changes", "")
		slow.expect("ready")
		const versions = 3 * changesPerWrite
		for i := 2; i <= versions; i++ {
			r.put(aliceID, profilegen.Options{Seed: uint64(i), Bytes: 900})
		}
		r.sleep(2 * mostLag)
		var seen []string
		for last := ""; !strings.Contains(last, fmt.Sprint(`"sequence":`, versions)); seen = append(seen, last) {
			if last = slow.next(); last == "" {
				r.Fatalf("the stream has ended, after %q", seen)
			}
		}
		if told := strings.Count(strings.Join(seen, ""), "fell_behind"); told != 1 || len(seen) >= versions-1 {
			r.Errorf("the reader was told %d times, in %d events", told, len(seen))
		}

		r.sleep(heartbeat + stallTimeout) // it reads nothing more
		r.want("GET /v1/status", 200, `"readers":0`)
	})
}

func TestNotReadyUntilAPullIsAnsweredAndThenThroughAnOutage(t *testing.T) {
	run(t, func(r *rig) {
		r.inject(userdbsim.Fault{Result: mc.ResultUnableToDeliver}) // as from an agent without a database
		r.start("ptt2.example.org")
		r.sleep(time.Minute)
		r.want("GET /healthz", 200)
		r.want("GET /readyz", 503, "not_ready")
		r.db.ClearFaults()
		r.sleep(time.Minute)
		r.want("GET /readyz", 200)
		r.want("GET /v1/health", 200)
		r.down()
		r.want("GET /readyz", 200)
		r.want("GET /v1/health", 503, "unhealthy", "unreachable")
		r.want("GET /v1/status", 200, `"ready":true,"healthy":false,"problem":"`)
	})
}

func TestHealthIsToldForOneServiceOrRealm(t *testing.T) {
	run(t, func(r *rig) {
		r.want("GET "+alicePath, 200)
		r.want("GET /v1/status", 200, `"Databases":[{`)
		for _, id := range []string{aliceID, bobID, carolID, "sip:dan@example.org"} {
			r.inject(userdbsim.Fault{User: mc.User{Service: mc.MCVideo, ID: id}, Result: mc.ResultUserDataCannotBeRead})
			r.want("GET /v1/users/mcvideo/"+id, 502)
		}
		r.want("GET /v1/health?service=mcvideo", 503, "permissions list")
		r.want("GET /v1/health?service=mcptt", 200)
		r.want("GET /v1/health?realm=example.net", 200)
		r.want("GET /v1/health", 503)
		r.want("GET /v1/health?service=mcptt&realm=example.net", 400)
	})
}

func TestAnOperatorLearnsWhyAUserIsStale(t *testing.T) {
	run(t, func(r *rig) {
		r.want("GET "+alicePath+"/explain", 200, `"state":"absent"`)
		r.want("PUT "+aliceHold, 201)
		r.want("GET /v1/users/mcptt/"+bobID, 200)
		r.want("GET /v1/troubled", 200, `{"users":[],"more":false}`)
		r.down()
		if got := r.want("GET "+alicePath+"/explain", 200, `"state":"stale"`, `"holds":1`, "database: db1.example.org"); strings.Contains(got, fire) {
			r.Errorf("it has the profile's text: %s", got)
		}
		r.want("GET /v1/troubled", 200, aliceID, bobID, `"more":false`)
		r.want("GET /v1/troubled?limit=1", 200, `"more":true`)
		r.want("GET /v1/troubled?limit=10001", 400, "at most")
		r.want("GET /v1/status", 200, `"LastError":"`)
	})
}

func TestASnapshotStartsAnotherServerDuringAnOutage(t *testing.T) {
	run(t, func(r *rig) {
		empty := r.want("GET /v1/snapshot", 200)
		r.want("GET "+alicePath, 200)
		r.down()
		snapshot, binary := r.want("GET /v1/snapshot", 200), []string{"Content-Type: application/octet-stream"}
		r.start("ptt2.example.org")
		r.do("POST /v1/snapshot", "<xml/>", binary, 400, "bad_snapshot")
		r.do("POST /v1/snapshot", empty, binary, 200, `"users":0`)
		r.want("GET /readyz", 503)
		r.do("POST /v1/snapshot", snapshot, binary, 200, `"users":1`)
		r.want("GET /readyz", 200)
		r.want("GET "+aliceCall+"&to="+fire, 200, allowed, stale, "warm start")
		r.do("POST /v1/snapshot", snapshot[:len(snapshot)-1], binary, 400, "truncated")
	})
}

func TestSnapshotsThatNobodyReadsAreBoundedAndCutOff(t *testing.T) {
	run(t, func(r *rig) {
		r.load(200)
		for range maxTransfers {
			r.send("GET /v1/snapshot", "") //nolint:bodyclose // send closes it
		}
		r.want("GET /v1/snapshot", 429, "too_many_transfers")
		r.sleep(stallTimeout)
		r.want("GET /v1/snapshot", 200)
	})
}

func TestAnOperatorAcceptsAMassRemoval(t *testing.T) {
	run(t, func(r *rig) {
		ids := r.load(30)
		for _, id := range ids {
			r.db.Delete(user(id))
			r.want("POST /v1/users/mcptt/"+id+"/refresh", 404)
		}
		emergency := "GET /v1/verdicts/mcptt/service?emergency=true&from=" + ids[0]
		r.want(emergency, 200, stale)
		r.want("GET /v1/users/mcptt/"+ids[0], 404)
		r.want("GET /v1/health", 503, "mass removal")
		r.want("POST /v1/removals/accept", 200, `"users":30`)
		r.want(emergency, 404)
		r.want("GET /v1/health", 200)
	})
}

func TestMetricsCountRequestsAndVerdicts(t *testing.T) {
	run(t, func(r *rig) {
		r.want("GET "+aliceCall+"&to="+carolID, 200)
		r.want("GET "+aliceCall, 400)
		r.want("GET /openapi.yaml", 200, "openapi: 3")
		r.want("GET /metrics", 200, "mcclient_misses_total 1", `mcctl_verdicts_total{outcome="refused",stale="false"} 1`,
			`mcctl_requests_total{code="ok",route="call"} 1`, `mcctl_requests_total{code="bad_parameter",route="call"} 1`)
	})
}
