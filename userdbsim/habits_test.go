package userdbsim_test

import (
	"bytes"
	"encoding/binary"
	"sync"
	"testing"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/wire"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func omitFlags(m *wire.Message) { m.OmitFlags = true }

func TestAVPThatTheDictionaryLacksIsRefusedAndNamed(t *testing.T) {
	byID := func(m *wire.Message) { m.DataID, m.HasDataID = 1, true }
	write := update(alice, data(1, 2, "v2"))
	for name, tc := range map[string]struct {
		habits        userdbsim.Habits
		with, without wire.Message
		code          uint32
		answerFlags   bool
	}{
		"DPR-Flags":    {userdbsim.Habits{NoSubscriptions: true}, pull(alice), pull(alice, omitFlags), 4504, false},
		"User-Data-Id": {userdbsim.Habits{NoPullByDataID: true}, pull(alice, clearFlag, byID), pull(alice, clearFlag), 4510, true},
		"DUR-Flags":    {userdbsim.Habits{NoUpdateFlags: true}, edit(write, setFlag), edit(write, omitFlags), 4506, false},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, userdbsim.Config{Habits: tc.habits}, func(w world) {
				c := w.connect(ptt1, w.db)
				ans := c.ask(tc.with)
				equal(w, "result", ans.Result, mc.ResultAVPUnsupported)
				equal(w, "Failed-AVP", ans.Failed, list(wire.AVP{Code: tc.code, Vendor: mc.Vendor3GPP, Mandatory: true, Data: []byte{0, 0, 0, 1}}))
				ans = c.ask(tc.without)
				equal(w, "result without it", ans.Result, mc.ResultSuccess)
				equal(w, "the answer has flags", !ans.OmitFlags, tc.answerFlags)
				equal(w, "subscribers", w.db.Subscribers(alice), nil)
			})
		})
	}
}

func TestNamesCanBeComparedAsBytes(t *testing.T) {
	simulate(t, userdbsim.Config{Host: "DB.Mcx.example", Realm: "Mcx.example"}, func(w world) {
		c := w.connect(ptt1, w.db)
		realm := func(name string) func(*wire.Message) { return func(m *wire.Message) { m.DestinationRealm = name } }
		results := func() (all []mc.Result) {
			for _, address := range list(to("DB.Mcx.example"), to("db.mcx.example"), realm("Mcx.example"), realm("mcx.example")) {
				all = append(all, c.ask(pull(alice, address)).Result)
			}
			return all
		}
		const ok = mc.ResultSuccess
		equal(w, "by default", results(), list(ok, ok, ok, ok))
		w.db.SetHabits(userdbsim.Habits{CaseSensitiveNames: true})
		equal(w, "as bytes", results(), list(ok, mc.ResultUnableToDeliver, ok, mc.ResultRealmNotServed))
	})
}

func TestAnswersAndNotificationsCanNameOtherHosts(t *testing.T) {
	simulate(t, userdbsim.Config{Habits: userdbsim.Habits{AnswerHost: "fe1.example.org", NotificationHost: "fe2.example.org"}}, func(w world) {
		c := w.connect(ptt1, w.db)
		equal(w, "answer", c.ask(pull(alice)).OriginHost, "fe1.example.org")
		w.change("v2")
		equal(w, "notification", c.notifications()[0].OriginHost, "fe2.example.org")
		equal(w, "a request to that host", c.ask(pull(alice, to("fe1.example.org"))).Result, mc.ResultUnableToDeliver)
	})
}

func TestProfileCanBeStoredWithSequenceNumberZero(t *testing.T) {
	simulate(t, userdbsim.Config{}, func(w world) {
		must(w, w.db.PutVersion(alice, profile(1, 0, "new")))
		c := w.connect(ptt1, w.db)
		equal(w, "pulled", c.ask(pull(alice)).Profiles, list(data(1, 0, "new")))
		equal(w, "first update", c.ask(update(alice, data(1, 1, "a"))).Result, mc.ResultSuccess)
		equal(w, "its rival", c.ask(update(alice, data(1, 1, "b"))).Result, mc.ResultDataOutOfSync)
	})
}

// sentFrames is a tap that keeps the latest message of each command that a node sent.
type sentFrames struct{ sync.Map }

func (s *sentFrames) Record(f mc.Frame) {
	if f.Sent {
		s.Store(wire.Command(binary.BigEndian.Uint32(f.Data[4:])&0xffffff), bytes.Clone(f.Data))
	}
}

func (s *sentFrames) holds(c wire.Command, avp string) bool {
	frame, ok := s.Load(c)
	return ok && bytes.Contains(frame.([]byte), []byte(avp))
}

func TestFaultyAndUnknownAVPsAreSent(t *testing.T) {
	const (
		features    = "\x00\x00\x02\x74\x80\x00\x00\x2c\x00\x00\x28\xaf\x00\x00\x02\x75" // 44 bytes: no room for Vendor-Id
		shortLoad   = "\x00\x00\x02\x8c\x00\x00\x00\x0c\x00\x00\xff\xff"
		unknownData = "\x00\x00\x00\x01\xc0\x00\x00\x0c\x00\x00\x7e\xd9"
	)
	var sent sentFrames
	simulate(t, userdbsim.Config{Tap: &sent, Habits: userdbsim.Habits{FaultyFeatures: true, FaultyLoad: true, UnknownData: true}}, func(w world) {
		w.connect(ptt1, w.db).ask(pull(alice))
		w.change("v2")
		equal(w, "answer", list(sent.holds(wire.DataPull, features), sent.holds(wire.DataPull, shortLoad)), list(true, true))
		equal(w, "notification", list(sent.holds(wire.NotificationData, features), sent.holds(wire.NotificationData, unknownData)), list(true, true))
	})
}

func TestStateIDCanBeTheClock(t *testing.T) {
	simulate(t, userdbsim.Config{Watchdog: 10 * time.Second, Habits: userdbsim.Habits{ClockStateID: true}}, func(w world) {
		c := w.subscriber(ptt1)
		first := c.conn.Peer().StateID
		time.Sleep(time.Minute)
		equal(w, "in an answer", c.ask(pull(alice)).OriginStateID, first+60)
		w.change("v2")
		equal(w, "in a notification", c.notifications()[0].OriginStateID, first+60)
		equal(w, "in the watchdogs", c.conn.Peer().StateID > first+40, true)
	})
}

func TestFrontEndsDifferInStateID(t *testing.T) {
	simulate(t, userdbsim.Config{Habits: userdbsim.Habits{FrontEnds: 2}}, func(w world) {
		seen := map[uint32]int{}
		for range 2 {
			c := w.connect(ptt1, w.db)
			for range 6 {
				seen[c.ask(pull(alice)).OriginStateID]++
			}
			w.db.Restart(userdbsim.RestartOptions{})
		}
		equal(w, "ids in two lives", len(seen), 4)
		for _, answers := range seen {
			equal(w, "answers from each", answers, 3)
		}
	})
}

func TestEachOverloadCanBeNumberedFromZero(t *testing.T) {
	simulate(t, userdbsim.Config{Habits: userdbsim.Habits{ReportsFromZero: true}}, func(w world) {
		c := w.connect(ptt1, w.db)
		number := func() uint64 { return c.ask(pull(alice, offering(wire.AlgorithmLoss))).Overload.Reports[0].Sequence }
		for range 2 {
			must(w, w.db.ReportOverload(userdbsim.Report{Percent: 40}))
			equal(w, "the first report", number(), 0)
			w.db.EndOverload()
			equal(w, "the end", number(), 1)
			time.Sleep(time.Hour)
		}
	})
}

// outcomes sends a burst of pulls, and returns when each was answered, in
// milliseconds. A refusal's time is negative.
func (c *client) outcomes(levels ...int) (took []int64) {
	var pending []<-chan reply
	for _, level := range levels {
		pending = append(pending, c.send(pull(alice, at(level))))
	}
	for _, replies := range pending {
		r := <-replies
		if !r.Result.Success() {
			r.took = -r.took - time.Millisecond
		}
		took = append(took, r.took.Milliseconds())
	}
	return took
}

func TestFirstComeQueueIgnoresPriority(t *testing.T) {
	simulate(t, userdbsim.Config{Capacity: userdbsim.Capacity{PerSecond: 10, Queue: 3, FirstCome: true}}, func(w world) {
		equal(w, "outcomes", w.connect(ptt1, w.db).outcomes(10, 15, 10, 0, 0), []int64{0, 100, 200, 300, -1})
	})
}

func TestRefusalsTakeTimeFromUsefulWork(t *testing.T) {
	simulate(t, userdbsim.Config{Capacity: userdbsim.Capacity{PerSecond: 10, Queue: 2, RefusalCost: 0.1}}, func(w world) {
		equal(w, "outcomes", w.connect(ptt1, w.db).outcomes(9, 9, 9, 9, 9), []int64{0, 120, 220, -111, -121})
		if w.db.SetCapacity(userdbsim.Capacity{RefusalCost: 10}) == nil {
			w.Error("a RefusalCost of 10 was accepted")
		}
	})
}
