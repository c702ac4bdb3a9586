package conformance

import (
	"context"
	"errors"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// bench is the client with go-diameter's server for its database. The server
// answers nothing unless a test does, so a user in doubt stays so.
type bench struct {
	t            *testing.T
	client       *mcclient.Client
	db           *node
	capabilities *diam.Message
}

func newBench(t *testing.T, adjust ...func(*mcclient.Config)) *bench {
	t.Helper()
	b := &bench{t: t, db: newNode(t, databaseHost, databaseRealm, ptt, serverRealm)}
	capabilities := make(chan *diam.Message, 8)
	b.db.settings.OnCER = func(_ diam.Conn, m *diam.Message) { capabilities <- m }
	machine := b.db.machine()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	server := &diam.Server{Handler: machine, Dict: b.db.parser}
	t.Cleanup(func() { server.Close() })
	go func() { _ = server.Serve(listener) }() // it ends with the error of being closed

	cfg := mcclient.Config{
		OriginHost: ptt, OriginRealm: serverRealm, DestinationRealm: databaseRealm,
		Peers: []string{"aaa://" + databaseHost + ";transport=tcp"},
		Hosts: map[string]string{databaseHost: listener.Addr().String()},

		RequestTimeout: time.Minute, MaxBytes: 16 << 20,
	}
	for _, f := range adjust {
		f(&cfg)
	}
	b.client, err = mcclient.New(cfg)
	must(t, err)
	t.Cleanup(func() { b.client.Close() })
	b.db.conn = receive(t, "handshake", machine.HandshakeNotify())
	b.capabilities = <-capabilities
	return b
}

// A call is one use of the client's API.
type call func(context.Context, *mcclient.Client) error

func get(u mc.User) call {
	return func(ctx context.Context, c *mcclient.Client) error { return second(c.Get(ctx, u)) }
}

func update(atomic bool, profiles ...mc.Profile) call {
	return func(ctx context.Context, c *mcclient.Client) error {
		return second(c.Update(ctx, alice, mcclient.Update{Profiles: profiles, Atomic: atomic}))
	}
}

func second[T any](_ T, err error) error { return err }

// exchange makes a call and answers its one request. It returns the request's
// body and the call's error.
func (b *bench) exchange(f call, command uint32, answer ...*diam.AVP) (avps, error) {
	b.t.Helper()
	done := make(chan error, 1)
	go func() { done <- f(b.t.Context(), b.client) }()
	req := b.db.request(command)
	b.db.answer(req, answer...)
	return body(req), receive(b.t, "end of the call", done)
}

// load has the client pull these profiles and subscribe.
func (b *bench) load(u mc.User, profiles ...mc.Profile) {
	b.t.Helper()
	must(b.t, second(b.exchange(get(u), dataPull, returned(1, profiles...)...)))
}

// memory is what the client has of one user.
type memory struct {
	Profiles versions
	Stale    bool
}

func trusted(profiles ...mc.Profile) memory { return memory{Profiles: profiles} }
func doubted(profiles ...mc.Profile) memory { return memory{Profiles: profiles, Stale: true} }

func (b *bench) expectMemory(u mc.User, want memory) {
	b.t.Helper()
	var got memory
	if view, ok := b.client.Peek(u); ok {
		got = memory{slices.Collect(view.Profiles()), view.Stale()}
	}
	same(b.t, "what the client has of "+u.String(), want, got)
}

func TestClientAdvertisesTheApplication(t *testing.T) {
	b := newBench(t)
	b.db.checkCapabilities(b.capabilities)
}

// Each request is compared whole, so it has no Vendor-Specific-Application-Id
// (7.2.2), no lifetime (7.1.4) and no undefined flag.
func TestClientSendsRequestsAsTheSpecificationLaysThemOut(t *testing.T) {
	var (
		realm = identity(avp.DestinationRealm, databaseRealm)
		host  = identity(avp.DestinationHost, databaseHost)
		offer = overloadFeatures(0x1 | 0x4)
		pull  = func(u mc.User, flags uint32) avps {
			return avps{realm, user(u), kinds(bitOf(u)), pullFlags(flags), offer}
		}
		after = func(first *diam.AVP, rest avps) avps { return append(avps{first}, rest...) }
		// An edit carries the number of the version that it replaces.
		edit = func(p mc.Profile, replaced uint32) mc.Profile { p.Sequence = replaced; return p }
	)
	type client = *mcclient.Client
	for _, row := range []struct {
		name    string
		config  func(*mcclient.Config)
		cached  bool // alice has been pulled before
		call    call
		request avps
	}{
		{name: "6.2.1.2 a pull has the MCPTT ID and its data, and subscribes", call: get(alice), request: pull(alice, 1)},
		{name: "7.3.24 the MCVideo ID has no M bit", call: get(aliceVideo), request: pull(aliceVideo, 1)},
		{name: "7.3.25 the MCData ID has no M bit", call: get(aliceData), request: pull(aliceData, 1)},
		{
			name: "6.2.1.2 a pull that does not subscribe has the flag clear", request: pull(alice, 0),
			call: func(ctx context.Context, c client) error { return second(c.Fetch(ctx, alice)) },
		},
		{
			name: "6.2.1.2 an unsubscribe has the flag clear", cached: true, request: after(host, pull(alice, 0)),
			call: func(ctx context.Context, c client) error { return c.Unsubscribe(ctx, alice) },
		},
		{
			name: "7.2.3 User-Data-Id follows the flags", request: slices.Insert(pull(alice, 0), 4, dataID(1)),
			call: func(ctx context.Context, c client) error { return second(c.FetchProfile(ctx, alice, 1)) },
		},
		{
			name: "7.1.6 a host that is configured is named", call: get(alice), request: after(host, pull(alice, 1)),
			config: func(c *mcclient.Config) { c.DestinationHost = databaseHost },
		},
		{
			name: "7.1.6 the host that answered is named in later requests", cached: true, request: after(host, pull(alice, 1)),
			call: func(ctx context.Context, c client) error { return second(c.Refresh(ctx, alice)) },
		},
		{
			name: "C.2.2 an emergency has the highest DRMP, with M", request: after(drmp(0), pull(alice, 1)),
			call: func(ctx context.Context, c client) error { return get(alice)(mcclient.WithEmergency(ctx), c) },
		},
		{
			name: "A.1 overload control is optional", call: get(alice), request: except(pull(alice, 1), 621),
			config: func(c *mcclient.Config) { c.Overload.Disable = true },
		},
		{
			name: "6.2.2.2 an update has the ID, the document and number n+1", call: update(false, edit(version(1, 8), 7)),
			request: avps{realm, user(alice), dataOf(version(1, 8)), updateFlags(0), offer},
		},
		{
			name: "6.2.2.2 1 follows 65535", call: update(false, edit(version(1, 1), 65535)),
			request: avps{realm, user(alice), dataOf(version(1, 1)), updateFlags(0), offer},
		},
		{
			name: "6.2.2.2 each of several profiles has its number and User-Data-Id, and may be atomic", cached: true,
			call:    update(true, edit(version(1, 8), 7), edit(version(2, 3), 2)),
			request: avps{host, realm, user(alice), dataOf(version(1, 8), version(2, 3)), updateFlags(1), offer},
		},
	} {
		t.Run(row.name, func(t *testing.T) {
			b := newBench(t, func(c *mcclient.Config) {
				if row.config != nil {
					row.config(c)
				}
			})
			if row.cached {
				b.load(alice, version(1, 7), version(2, 2))
			}
			command, answer := uint32(dataPull), returned(1, version(1, 7))
			if len(only(row.request, 4513)) > 0 {
				command, answer = dataUpdate, avps{result(2001)}
			}
			got, err := b.exchange(row.call, command, answer...)
			must(t, err)
			sameAVPs(t, "the request", row.request, got)

			b.client.Close()
			same(t, "7.1.4: the count of further requests, such as to end a session", 0, len(b.db.requests))
		})
	}
}

func TestClientReadsPullAnswersOfAnyValidForm(t *testing.T) {
	var (
		p    = version(1, 7)
		bare = mc.Profile{XML: p.XML}
		ok   = result(2001)
	)
	for _, row := range []struct {
		name   string
		answer avps
		read   versions
		stored bool
	}{
		{"6.2.1.2 the data of a confirmed subscription is stored", returned(1, p), versions{p}, true},
		{"6.2.1.2 with the flag clear it is not", returned(0, p), versions{p}, false},
		{"7.3.20 a document alone is enough", avps{ok, data(profileData(document(p.XML)))}, versions{bare}, false},
		{"7.3.20 and is stored if the flag is set", avps{ok, data(profileData(document(p.XML))), pullAnswerFlags(1)}, versions{bare}, true},
		{"7.2.4 Data may repeat", avps{dataOf(version(2, 1)), pullAnswerFlags(1), dataOf(p), ok}, versions{p, version(2, 1)}, true},
		{"7.2.2 Vendor-Specific-Application-Id is ignored", append(returned(1, p), vendorApplication(16777217)), versions{p}, true},
		{"7.3.1 an unknown AVP without M is ignored", avps{ok, data(withoutM(foreign()), profile(p)), pullAnswerFlags(1), withoutM(foreign())}, versions{p}, true},
		{"7.3.14 undefined flags are discarded", returned(^uint32(1), p), versions{p}, false},
		{"7.3.21 the number may come as Sh's AVP 716", avps{ok, data(profileData(dataID(1), shSequence(7), document(p.XML))), pullAnswerFlags(1)}, versions{p}, true},
	} {
		t.Run(row.name, func(t *testing.T) {
			b := newBench(t)
			var view mcclient.View
			must(t, second(b.exchange(func(ctx context.Context, c *mcclient.Client) (err error) {
				view, err = c.Get(ctx, alice)
				return err
			}, dataPull, row.answer...)))
			same(t, "what was read", trusted(row.read...), memory{slices.Collect(view.Profiles()), view.Stale()})
			if row.stored {
				b.expectMemory(alice, trusted(row.read...))
			} else {
				b.expectMemory(alice, memory{})
			}
		})
	}
}

func TestClientTellsEachResultOfClause74(t *testing.T) {
	errs := map[uint32]error{
		5001: mcclient.ErrUserUnknown, 5008: mcclient.ErrTooMuchData, 5011: mcclient.ErrFeatureUnsupported,
		5100: mcclient.ErrDataNotRecognized, 5101: mcclient.ErrOperationNotAllowed, 5102: mcclient.ErrCannotBeRead,
		5103: mcclient.ErrCannotBeModified, 5104: mcclient.ErrCannotBeNotified, 5105: mcclient.ErrOutOfSync,
		5107: mcclient.ErrNoSubscription, 5670: mcclient.ErrUnknownData, 5671: mcclient.ErrRequiredKeyNotProvided,
		4100: mcclient.ErrDataNotAvailable, 4101: mcclient.ErrPriorUpdateInProgress,
	}
	for code := range errs {
		// The same number in Result-Code is the base protocol's, and means something else.
		for _, answer := range (avps{experimental(code), result(code)}) {
			_, err := newBench(t).exchange(update(false, version(1, 7)), dataUpdate, answer)
			for other, sentinel := range errs {
				if want := other == code && answer.Code == avp.ExperimentalResult; err == nil || errors.Is(err, sentinel) != want {
					t.Errorf("%s gave %v; whether that is %v should be %t", show(avps{answer}), err, sentinel, want)
				}
			}
		}
	}
}

// Table 6.2.2-2 lets the answer name a failed profile by its User-Data-Id alone.
func TestClientLearnsWhichProfilesOfAnUpdateFailed(t *testing.T) {
	_, err := newBench(t).exchange(update(false, version(1, 7), version(2, 2)), dataUpdate, result(2002), kinds(mcpttBit), profileData(dataID(1)))
	partial, _ := errors.AsType[*mcclient.PartialError](err)
	stored := mc.Profile{DataID: 2, Sequence: 3, XML: version(2, 2).XML}
	same(t, "the error", &mcclient.PartialError{Stored: versions{stored}, Failed: []uint32{1}}, partial)
}
