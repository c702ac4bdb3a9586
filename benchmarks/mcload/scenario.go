package main

import (
	"fmt"
	"strings"
)

// scenario describes a run as streams of calls. Its times are shares of the run, and
// its rates are multiples of -rate.
type scenario struct {
	name    string
	streams []stream
	// event is what happens from one time to another, if anything.
	event    string
	from, to float64
	restart  bool // the database is down during the event
}

// stream is calls that arrive independently of each other, at a steady mean rate.
type stream struct {
	from, to, rate float64
	call           call
	crowd          crowd
}

// crowd is whom a stream's calls are for.
type crowd int

const (
	everyone  crowd = iota // by -distribution, with those on shift the busiest
	nextShift              // the same, with those who follow them the busiest
	offShift               // uniformly, among those who are not on shift
	arriving               // each user of the next shift in turn
	leaving                // each user on shift in turn, the least busy first
)

const third = 1.0 / 3

var normal = stream{0, 1, 1, get, everyone}

var scenarios = []scenario{
	{name: "steady", streams: []stream{normal}},
	{name: "shift-change", event: "shift change", from: third, to: 2 * third, streams: []stream{
		{0, 0.5, 1, get, everyone},
		{third, 2 * third, 0.75, register, arriving},
		{third, 2 * third, 0.75, deregister, leaving},
		{0.5, 1, 1, get, nextShift},
	}},
	{name: "major-incident", event: "incident", from: third, to: 2 * third, streams: []stream{
		normal,
		{third, 2 * third, 5, get, offShift},
	}},
	{name: "database-restart", event: "database down", from: 0.25, to: third, restart: true, streams: []stream{normal}},
}

func scenarioNames() string {
	var names []string
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	return strings.Join(names, ", ")
}

func findScenario(name string) (scenario, error) {
	for _, s := range scenarios {
		if strings.EqualFold(strings.ReplaceAll(name, " ", "-"), s.name) {
			return s, nil
		}
	}
	return scenario{}, fmt.Errorf("-scenario is %q; choose one of %s", name, scenarioNames())
}
