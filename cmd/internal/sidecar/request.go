package sidecar

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/internal/identity"
	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mc/userprofile"
)

// request is an HTTP request with its parameters read.
type request struct {
	*http.Request
	settings *Settings

	user     mc.User // from the path; a route without {id} has only the service
	priority mc.Priority
	realm    string
	timeout  time.Duration
	deadline time.Time // set by the first read that waits, and shared by the next
	places   int       // that it has among the waiting reads

	call             authorize.Call
	emergency, group choice
	callees          []string
	count            int // of the user's other affiliations, or authorised clients
	permission       userprofile.Permission

	leaseName string
	ttl       time.Duration
	wait      choice

	limit int // of a list
}

// choice is a boolean parameter for which "not given" differs from false.
type choice uint8

const (
	unsaid choice = iota
	yes
	no
)

// urgent reports whether the request's reads are an emergency's.
func (r *request) urgent() bool {
	return r.emergency == yes || r.priority.Marked() && !r.settings.Emergency.Above(r.priority)
}

// parse refuses a parameter that is not among names, since a misspelt
// "emergency" must not pass for an ordinary call.
func (r *request) parse(hr *http.Request, names []string, s *Settings) error {
	*r = request{Request: hr, settings: s, timeout: s.Timeout, ttl: defaultTTL, limit: defaultListed}
	if service := hr.PathValue("service"); service != "" {
		if err := r.set("service", service); err != nil {
			return badParameter("service", err)
		}
		r.user.ID = hr.PathValue("id")
	}
	if headers := hr.Header["Resource-Priority"]; headers != nil {
		r.raise(s.ResourcePriorities.Priority(headers...))
	}
	var seen uint64 // a bit for each of names
	for pair := range strings.SplitSeq(hr.URL.RawQuery, "&") {
		if pair == "" {
			continue
		}
		name, escaped, _ := strings.Cut(pair, "=")
		i := slices.Index(names, name)
		switch {
		case i < 0:
			return unknownParameter(name, names)
		case seen&(1<<i) != 0 && name != "callee" && name != "resource_priority":
			return badParameter(name, errors.New("it is given twice"))
		}
		seen |= 1 << i
		value, err := url.QueryUnescape(escaped)
		if err == nil {
			err = r.set(name, value)
		}
		if err != nil {
			return badParameter(name, err)
		}
	}
	for i, name := range names {
		if seen&(1<<i) == 0 && isRequired(name) {
			return badParameter(name, errors.New("it is required"))
		}
	}
	r.call.Emergency = r.emergency != no && r.urgent()
	r.call.Group = r.group == yes || r.group == unsaid && r.call.ImminentPeril
	return nil
}

func isRequired(name string) bool {
	return name == "from" || name == "to" || name == "callee" || name == "permission"
}

func unknownParameter(name string, names []string) error {
	hint := "this route takes none"
	if near := settings.Suggest(name, names); near != "" {
		hint = fmt.Sprintf("did you mean %q?", near)
	} else if names != nil {
		hint = "this route takes " + strings.Join(names, ", ")
	}
	return badParameter(fmt.Sprintf("%.40s", name), fmt.Errorf("there is no such parameter; %s", hint))
}

// raise keeps the most urgent of the priorities that a request carries.
func (r *request) raise(p mc.Priority) {
	if p.Marked() && (!r.priority.Marked() || p.Above(r.priority)) {
		r.priority = p
	}
}

func (r *request) set(name, value string) (err error) {
	switch name {
	case "service":
		err = r.user.Service.UnmarshalText([]byte(value))
	case "emergency":
		r.emergency, err = parseChoice(value)
	case "priority":
		var p mc.Priority
		err = p.UnmarshalText([]byte(value))
		r.raise(p)
	case "resource_priority":
		r.raise(r.settings.ResourcePriorities.Priority(value))
	case "realm":
		r.realm, err = value, checkRealm(value)
	case "timeout":
		r.timeout, err = parseDuration(value, time.Millisecond, MaxTimeout)
	case "from":
		r.call.From = value
	case "to":
		r.call.To = value
	case "from_alias":
		r.call.FromAlias = value
	case "to_alias":
		r.call.ToAlias = value
	case "callee":
		r.callees = append(r.callees, value)
	case "group":
		r.group, err = parseChoice(value)
	case "imminent_peril":
		r.call.ImminentPeril, err = parseBool(value)
	case "alert":
		r.call.Alert, err = parseBool(value)
	case "force_auto_answer":
		r.call.ForceAutoAnswer, err = parseBool(value)
	case "session":
		r.call.Session, err = parseBool(value)
	case "answer_mode":
		r.call.AnswerMode, err = parseAnswerMode(value)
	case "bytes":
		r.call.Bytes, err = parseCount(value)
	case "group_calls":
		r.call.GroupCalls, err = parseCount(value)
	case "affiliations", "authorizations":
		r.count, err = parseCount(value)
	case "permission":
		r.permission, err = userprofile.Permission(value), checkName(value)
	case "name":
		r.leaseName, err = value, checkName(value)
	case "limit":
		if r.limit, err = parseCount(value); r.limit > maxListed {
			err = fmt.Errorf("it can be %d at most", maxListed)
		}
	case "wait":
		r.wait, err = parseChoice(value)
	case "ttl":
		r.ttl, err = parseDuration(value, time.Second, maxTTL)
	}
	return err
}

func parseBool(text string) (bool, error) {
	b, err := strconv.ParseBool(text)
	if err != nil {
		return false, fmt.Errorf("%.40q is neither true nor false", text)
	}
	return b, nil
}

func parseChoice(text string) (choice, error) {
	b, err := parseBool(text)
	if b {
		return yes, nil
	}
	return no, err
}

func parseCount(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		return 0, fmt.Errorf("%.40q is not a whole number of 0 or more", text)
	}
	return n, nil
}

// parseDuration takes a bare number for seconds, as SIP's Expires does.
func parseDuration(text string, least, most time.Duration) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if err != nil && strings.Trim(text, "0123456789.") == "" {
		d, err = time.ParseDuration(text + "s")
	}
	if err != nil || d < least || d > most {
		return 0, fmt.Errorf("%.40q is not a time from %v to %v; give seconds, or a unit as in 1500ms", text, least, most)
	}
	return d, nil
}

// parseAnswerMode takes the text of an Answer-Mode header (RFC 5373), which may be empty.
func parseAnswerMode(text string) (authorize.AnswerMode, error) {
	mode, _, _ := strings.Cut(text, ";")
	switch strings.ToLower(strings.TrimSpace(mode)) {
	case "":
		return 0, nil
	case "auto":
		return authorize.Automatic, nil
	case "manual":
		return authorize.Manual, nil
	}
	return 0, fmt.Errorf("%.40q is neither auto nor manual", text)
}

func checkRealm(realm string) error {
	if realm != "" && !identity.Of(realm).Valid() {
		return fmt.Errorf("%.80q is not a realm, such as example.org", realm)
	}
	return nil
}

func checkName(name string) error {
	const most = 256
	if len(name) > most || strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII || !unicode.IsPrint(r) }) {
		return fmt.Errorf("it must be printable ASCII, of at most %d bytes", most)
	}
	return nil
}
