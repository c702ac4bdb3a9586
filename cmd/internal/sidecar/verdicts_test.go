package sidecar

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/userdbsim"
	"github.com/mcxprofile/mcxprofile/userdbsim/profilegen"
)

const (
	allowed = `"allowed":true`
	refused = `"allowed":false`
	current = `"stale":false`
	stale   = `"stale":true`
)

func denying(p ...userprofile.Permission) profilegen.Options { return profilegen.Options{Deny: p} }

func TestAUserIsPulledOnceAndSaysWhenItIsStale(t *testing.T) {
	run(t, func(r *rig) {
		r.db.ClearRecord()
		r.want("GET "+alicePath, 200, current, `"age_seconds":0,`, `"sequence":1`, `"groups":["`+fire)
		r.want("GET /v1/users/mcptt/"+url.QueryEscape("sip:alice@EXAMPLE.org"), 200, current)
		if pulls := r.db.Requests(); len(pulls) != 1 || !pulls[0].Subscribe {
			r.Errorf("want one pull that subscribes, got %+v", pulls)
		}
		r.want("GET /v1/users/mcptt/sip:nobody@example.org", 404, "user_unknown", `"result":5001`)
		r.down()
		time.Sleep(time.Minute)
		r.want("GET "+alicePath, 200, stale, `"doubt":"link trouble"`, `"age_seconds":60`)
		r.want("POST "+alicePath+"/refresh", 503, "unreachable")
	})
}

func TestRefreshSeesASilentChangeAndDeleteUnsubscribes(t *testing.T) {
	run(t, func(r *rig) {
		r.want("GET "+alicePath, 200)
		_, err := r.db.PutSilently(user(aliceID), 1, "<broken")
		r.must(err)
		r.want("POST "+alicePath+"/refresh", 200, `"sequence":2`, "unreadable")
		r.want("GET "+aliceCall+"&to="+fire, 502, "unreadable_profile")
		r.want("DELETE "+alicePath, 204)
		if left := r.db.Subscriptions(); len(left) > 0 {
			r.Errorf("%v is left", left)
		}
	})
}

func TestVerdictsFollowTheProfiles(t *testing.T) {
	run(t, func(r *rig) {
		const v, from = "GET /v1/verdicts/mcptt/", "?from=" + aliceID
		r.want(v+"call"+from+"&to="+fire, 200, allowed, current)
		r.want(v+"call?from="+url.QueryEscape(`"Al" <`+aliceID+">;tag=1")+"&to="+bobID+"&answer_mode=&resource_priority=", 200, allowed)
		r.want(v+"call"+from+"&to="+carolID, 200, refused, `"status":403,"warning":144,"reason":"not_contact"`, `"side":"caller"`)
		r.want(v+"call"+from+"&to=sip:police@example.org&group=true", 200, "not_member")
		r.want(v+"call"+from+"&to="+fire+"&group=false", 200, "not_contact")
		r.want(v+"call"+from+"&to="+fire+"&group_calls=999", 200, `"status":486,"warning":103`)
		r.want(v+"first-to-answer"+from+"&callee="+bobID, 200, refused, `"warning":156`)
		r.want(v+"alert"+from+"&to="+fire, 200, allowed)
		r.want(v+"affiliation"+from+"&to="+fire+"&affiliations=999", 200, "too_many_affiliations")
		r.want(v+"service"+from+"&authorizations=0", 200, allowed)
		r.want(v+"action"+from+"&permission=allow-private-call", 200, allowed)

		r.put(bobID, denying(userprofile.AllowPrivateCallParticipation))
		r.want(v+"outgoing"+from+"&to="+bobID, 200, allowed)
		r.want(v+"incoming"+from+"&to="+bobID, 200, `"warning":127`)
		r.want(v+"call"+from+"&to="+bobID, 200, `"warning":127`, `"side":"callee"`)

		r.put(aliceID, profilegen.Options{
			Allow: []userprofile.Permission{userprofile.AllowRequestFirstToAnswerCall},
			Deny:  []userprofile.Permission{userprofile.AllowManualCommencement, userprofile.AllowActivateEmergencyAlert, userprofile.AllowImminentPerilCall},
		})
		r.want(v+"first-to-answer"+from+"&callee="+carolID+"&callee="+bobID, 200, allowed, `"callees":["`+bobID+`"]`)
		r.want(v+"call"+from+"&to="+bobID+"&answer_mode=Manual%3Brequire", 200, `"warning":126`)
		r.want(v+"call"+from+"&to="+fire+"&imminent_peril=true", 200, refused, "allow-imminent-peril-call")
		r.want(v+"call"+from+"&to="+fire+"&emergency=true&alert=true", 200, allowed, `"status":200,"warning":149`)
	})
}

func TestEachWayToSayEmergencyReachesTheVerdictAndTheWire(t *testing.T) {
	run(t, func(r *rig) {
		r.put(aliceID, denying(userprofile.AllowEmergencyGroupCall))
		for _, c := range []struct {
			query, header, verdict string
			priority               mc.Priority
		}{
			{"", "X: y", allowed, mc.Priority{}},
			{"&emergency=true", "X: y", refused, mc.DRMP(0)},
			{"&priority=0", "X: y", refused, mc.DRMP(0)},
			{"&priority=12", "X: y", allowed, mc.DRMP(12)},
			{"&priority=12&resource_priority=mcpttp.13", "X: y", allowed, mc.DRMP(2)},
			{"&resource_priority=foo.1,MCPTTP.15&emergency=false", "X: y", allowed, mc.DRMP(0)},
			{"", "Resource-Priority: mcpttp.15", refused, mc.DRMP(0)},
		} {
			r.db.ClearRecord()
			r.do("GET "+aliceCall+"&to="+fire+c.query, "", []string{c.header}, 200, c.verdict)
			if got := r.db.Requests()[0].Priority; got != c.priority {
				r.Errorf("%s %s is sent with priority %v, want %v", c.query, c.header, got, c.priority)
			}
			r.want("DELETE "+alicePath, 204)
		}
	})
}

func TestAnEmergencyGoesOnThroughAnOutageWithoutTheCalleesProfile(t *testing.T) {
	run(t, func(r *rig) {
		r.put(aliceID, profilegen.Options{Allow: []userprofile.Permission{userprofile.AllowEmergencyPrivateCall}})
		r.want("GET "+alicePath, 200)
		r.down()
		r.want("GET "+aliceCall+"&to="+bobID, 503, "unreachable")
		r.want("GET "+aliceCall+"&to="+bobID+"&emergency=true", 200, allowed, stale, doubtCalleeUnread)
		time.Sleep(25 * time.Hour)
		r.want("GET "+aliceCall+"&to="+fire, 503, "too_stale")
		r.want("GET "+aliceCall+"&to="+fire+"&emergency=true", 200, allowed, stale)
	})
}

func TestWaitsAreBoundedButNotForAnEmergencyOrAHit(t *testing.T) {
	run(t, func(r *rig) {
		r.want("GET "+alicePath, 200)
		r.inject(userdbsim.Fault{User: user(bobID), Delay: time.Minute})
		done := make(chan struct{})
		go func() {
			defer close(done)
			began := time.Now()
			if r.want("GET /v1/users/mcptt/"+bobID+"?timeout=0.5", 504, "timeout"); time.Since(began) != 500*time.Millisecond {
				r.Errorf("the request took %v", time.Since(began))
			}
		}()
		synctest.Wait()
		began := time.Now()
		r.want("GET /v1/users/mcptt/"+carolID, 429, "too_many_waiting")
		r.want("GET "+alicePath, 200)
		r.want("PUT "+aliceHold, 201)
		r.want("PUT /v1/holds/mcptt/"+carolID, 429, "too_many_waiting")
		group := r.open("POST /v1/verdicts/mcptt/members", `{"members":[{"id":"`+aliceID+`"},{"id":"`+carolID+`"}]}`)
		group.expect(aliceID, allowed)
		group.expect(carolID, "too_many_waiting")
		r.want("GET /v1/users/mcptt/"+carolID+"?resource_priority=mcpttp.15", 200)
		if time.Since(began) != 0 {
			r.Errorf("they waited for %v", time.Since(began))
		}
		<-done
		r.want("GET /v1/status", 200, `"waiting":0`)
	}, func(_ *mcclient.Config, s *Settings) { s.MaxWaiting = 1 })
}

func TestBothSidesOfACallShareOneTimeout(t *testing.T) {
	run(t, func(r *rig) {
		r.inject(userdbsim.Fault{Delay: 700 * time.Millisecond})
		began := time.Now()
		if r.want("GET "+aliceCall+"&to="+bobID+"&timeout=1", 504, bobID); time.Since(began) != time.Second {
			r.Errorf("the request took %v", time.Since(began))
		}
	})
}

func TestMembersMayComeFromAFileWithAByteOrderMark(t *testing.T) {
	members, err := readMembers(strings.NewReader("\uFEFF" + `{"members":[{"id":"a:b"}]}` + "\r\n"))
	if err != nil || len(members) != 1 {
		t.Errorf("got %v, %v", members, err)
	}
}

func TestNothingMayFollowTheMembers(t *testing.T) {
	for _, rest := range []string{"}", "]", "{}"} {
		if _, err := readMembers(strings.NewReader(`{"members":[{"id":"a:b"}]}` + rest)); err == nil {
			t.Errorf("a body that ends in %s is taken", rest)
		}
	}
}

func TestOneSlowMemberHoldsUpNobody(t *testing.T) {
	run(t, func(r *rig) {
		r.want("GET "+alicePath, 200)
		r.inject(userdbsim.Fault{User: user(bobID), Delay: time.Second})
		began := time.Now()
		group := r.open("POST /v1/verdicts/mcptt/members", fmt.Sprintf(
			`{"members":[{"id":%q},{"id":"sip:nobody@example.org"},{"id":"<%s>"},{"id":%[2]q,"group_calls":999},{"id":"carol"}]}`, bobID, aliceID))
		group.expect(`"carol"`, "invalid_user")
		group.expect("<"+aliceID+">", allowed, current)
		group.expect(aliceID, "too_many_calls")
		if group.expect("nobody", "user_unknown"); time.Since(began) != 0 {
			r.Errorf("they waited for %v", time.Since(began))
		}
		synctest.Wait()
		r.want("GET /v1/status", 200, `"waiting":1`) // the others have given up their places
		if group.expect(bobID, allowed); group.next() != "" {
			r.Error("there are more lines than members")
		}
	})
}

func TestTheDatabasesRefusalsKeepTheirCause(t *testing.T) {
	run(t, func(r *rig) {
		for i, c := range []struct {
			result mc.Result
			status int
			code   string
		}{{mc.ResultUserDataCannotBeRead, 502, "cannot_be_read"}, {mc.ResultRealmNotServed, 502, "refused"}, {mc.ResultTooBusy, 429, "too_busy"}} {
			u := user([]string{aliceID, bobID, carolID}[i])
			r.inject(userdbsim.Fault{User: u, Result: c.result})
			r.want("GET /v1/users/mcptt/"+u.ID, c.status, `"code":"`+c.code, fmt.Sprint(`"result":`, uint32(c.result)))
		}
	})
}

func TestBadRequestsNameTheirCause(t *testing.T) {
	run(t, func(r *rig) {
		for query, want := range map[string]string{
			"":                        `to: it is required`,
			"&to=a:b&emergancy=true":  `did you mean \"emergency\"?`,
			"&to=a:b&emergency=yes":   "neither true nor false",
			"&to=a:b&emergency":       "neither true nor false",
			"&to=a:b&from=" + bobID:   "given twice",
			"&to=a:b&priority=16":     "not a DRMP level",
			"&to=a:b&timeout=31":      "from 1ms to 30s",
			"&to=a:b&group_calls=-1":  "0 or more",
			"&to=a:b&answer_mode=now": "neither auto nor manual",
			"&to=a:b&realm=a/b":       "not a realm",
			"&to=%zz":                 "invalid URL escape",
		} {
			r.want("GET "+aliceCall+query, 400, "bad_parameter", want)
		}
		r.want("GET /v1/verdicts/mcptt/call?from=alice&to="+fire, 400, `"key":"from"`)
		r.want("GET /v1/users/voice/"+aliceID, 400, `"key":"service"`)
		r.want("GET /v1/users/mcptt/alice", 400, "invalid_user")
		r.want("PUT /v1/holds/mcptt/"+aliceID+"?ttl=0", 400, `"key":"ttl"`)
		r.want("PUT /v1/holds/mcptt/"+aliceID+"?name=%1b", 400, `"key":"name"`)
		const one = `{"id":"a:b"}`
		for _, body := range []string{
			"", "[]", `{"members":[]}`, `{"member":[]}`, `{"members":[` + one + `]}{}`, `{"members":[{"id":"a:b","group_calls":-1}]}`,
			`{"members":[` + strings.Repeat(one+",", maxMembers) + one + `]}`,
		} {
			r.do("POST /v1/verdicts/mcptt/members", body, nil, 400, "bad_body")
		}
	})
}
