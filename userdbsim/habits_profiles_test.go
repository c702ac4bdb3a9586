package userdbsim_test

import (
	"testing"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

func TestURIParametersCanBeIgnored(t *testing.T) {
	withParameter := mc.User{Service: mc.MCPTT, ID: alice.ID + ";ob"}
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.db)
		equal(w, "result without the habit", c.ask(pull(withParameter)).Result, mc.ResultUserUnknown)
		w.db.SetHabits(userdbsim.Habits{IgnoreURIParameters: true})
		equal(w, "result", c.ask(pull(withParameter)).Result, mc.ResultSuccess)
		w.change("v2")
		equal(w, "the notified ID", c.notifications()[0].User, alice)
	})
}

func TestIDsCanBeComparedAsBytes(t *testing.T) {
	misspelt := mc.User{Service: mc.MCPTT, ID: "sip:alice@EXAMPLE.org"}
	simulate(t, userdbsim.Config{}, func(w world) {
		c := w.connect(ptt1, w.db)
		equal(w, "result without the habit", c.ask(pull(misspelt)).Result, mc.ResultSuccess)
		w.db.SetHabits(userdbsim.Habits{CompareIDBytes: true})
		equal(w, "result", c.ask(pull(misspelt)).Result, mc.ResultUserUnknown)
		equal(w, "result for the normal spelling", c.ask(pull(alice)).Result, mc.ResultSuccess)
	})
}

func TestAnswersAloneCanLackTheirNumbers(t *testing.T) {
	simulate(t, userdbsim.Config{Habits: userdbsim.Habits{NoSequenceInAnswers: true}}, func(w world) {
		c := w.connect(ptt1, w.db)
		equal(w, "the answer has a number", c.ask(pull(alice)).Profiles[0].HasSequence, false)
		w.change("v2")
		equal(w, "the notification", c.notifications()[0].Profiles, list(data(1, 2, "v2")))
	})
}
