package main

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mc/authorize"
	"github.com/mcxprofile/mcxprofile/mcclient"
)

// server answers SIP requests on one UDP socket.
type server struct {
	profiles   *mcclient.Client
	priorities priorityTable
	groups     groupTable
	log        *slog.Logger

	ctx     context.Context // ends when the server stops
	dialogs sipgo.DialogUA
	busy    sync.WaitGroup // the handlers that are running

	mu            sync.Mutex
	registrations map[mc.User]*registration
	calls         map[string]*call // by dialog ID
}

// serve runs until ctx ends. It then hangs up its calls and closes conn.
func (s *server) serve(ctx context.Context, conn *net.UDPConn) error {
	defer conn.Close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s.ctx, s.registrations, s.calls = ctx, map[mc.User]*registration{}, map[string]*call{}

	var deaf atomic.Bool
	unlessDeaf := func(_ sip.TransportReadProps, datagram []byte) ([]byte, error) {
		if deaf.Load() {
			return nil, nil
		}
		return datagram, nil
	}
	ua, err := sipgo.NewUA(
		sipgo.WithUserAgentDNSResolver(&net.Resolver{PreferGo: true, Dial: refuseDNS}),
		sipgo.WithUserAgentTransportLayerOptions(sip.WithTransportLayerLogger(s.log), sip.WithTransportLayerReadFilter(unlessDeaf)),
		sipgo.WithUserAgentTransactionLayerOptions(sip.WithTransactionLayerLogger(s.log)))
	if err != nil {
		return err
	}
	defer ua.Close()
	client, err := sipgo.NewClient(ua, sipgo.WithClientLogger(s.log))
	if err != nil {
		return err
	}
	local := conn.LocalAddr().(*net.UDPAddr)
	s.dialogs = sipgo.DialogUA{
		Client:         client,
		ContactHDR:     sip.ContactHeader{Address: sip.Uri{Scheme: "sip", Host: local.IP.String(), Port: local.Port}},
		RewriteContact: true, // a BYE goes to where the INVITE came from, whatever its Contact says
	}
	uas, err := sipgo.NewServer(ua, sipgo.WithServerLogger(s.log))
	if err != nil {
		return err
	}
	uas.OnRegister(s.handle(s.register))
	uas.OnInvite(s.handle(s.invite))
	uas.OnAck(s.handle(s.ack))
	uas.OnBye(s.handle(s.bye))
	uas.OnOptions(s.handle(s.options))
	uas.OnNoRoute(s.otherMethod)

	changes := s.profiles.Watch(ctx) // before the first request, so that none is missed
	s.busy.Go(func() {
		for change := range changes {
			s.recheckCalls(change.User)
		}
	})
	go func() {
		<-ctx.Done()
		s.releaseRegistrations() // takes the lock, so no handler starts after it
		s.busy.Wait()
		// For a request that it takes up after the socket has closed, sipgo opens
		// another to the Via address. So let the last ones through first.
		deaf.Store(true)
		time.AfterFunc(200*time.Millisecond, func() { conn.Close() })
	}()
	err = uas.ServeUDP(conn)
	if ctx.Err() == nil {
		return errors.Join(errors.New("the SIP socket failed"), err)
	}
	return err
}

func refuseDNS(context.Context, string, string) (net.Conn, error) {
	return nil, errors.New("this server looks up no names")
}

// handle counts a handler as running, and first refuses the requests that no handler
// can serve.
func (s *server) handle(handler sipgo.RequestHandler) sipgo.RequestHandler {
	return func(req *sip.Request, tx sip.ServerTransaction) {
		s.mu.Lock()
		running := s.ctx.Err() == nil
		if running {
			s.busy.Add(1)
			defer s.busy.Done()
		}
		s.mu.Unlock()
		switch {
		case !running:
			s.respond(req, tx, stopping)
		case req.From() == nil || req.To() == nil || req.CallID() == nil || req.CSeq() == nil:
			s.respond(req, tx, badRequest("From, To, Call-ID and CSeq are required", nil))
		case s.meetsRequire(req, tx):
			handler(req, tx)
		}
	}
}

// stopping is the only 503, since only then should a proxy take all its requests elsewhere.
var stopping = verdict{status: sip.StatusServiceUnavailable, why: "the server is stopping"}

func badRequest(why string, err error) verdict {
	return verdict{status: sip.StatusBadRequest, why: why, err: err}
}

func (s *server) respond(req *sip.Request, tx sip.ServerTransaction, v verdict, headers ...sip.Header) {
	if req.IsAck() {
		return // it has no response
	}
	if err := tx.Respond(s.response(req, v, headers...)); err != nil {
		s.log.Warn("response not sent", "method", req.Method, "error", err)
	}
}

var reasonPhrases = map[int]string{
	sip.StatusOK:                           "OK",
	sip.StatusBadRequest:                   "Bad Request",
	sip.StatusForbidden:                    "Forbidden",
	sip.StatusNotFound:                     "Not Found",
	sip.StatusMethodNotAllowed:             "Method Not Allowed",
	statusUnknownResourcePriority:          "Unknown Resource-Priority",
	sip.StatusBadExtension:                 "Bad Extension",
	sip.StatusCallTransactionDoesNotExists: "Call/Transaction Does Not Exist",
	sip.StatusBusyHere:                     "Busy Here",
	sip.StatusNotAcceptableHere:            "Not Acceptable Here",
	sip.StatusInternalServerError:          "Server Internal Error",
	sip.StatusServiceUnavailable:           "Service Unavailable",
}

// response builds the response that gives v, and logs it.
func (s *server) response(req *sip.Request, v verdict, headers ...sip.Header) *sip.Response {
	res := sip.NewResponseFromRequest(req, v.status, reasonPhrases[v.status], nil)
	facts := []any{"status", v.status, "uri", req.Recipient.String()}
	if from := req.From(); from != nil {
		facts = append(facts, "from", from.Address.String())
	}
	if v.why != "" {
		res.AppendHeader(sip.NewHeader("Warning", `399 mcpttserver "`+v.why+`"`))
		facts = append(facts, "why", v.why)
	}
	if v.err != nil {
		facts = append(facts, "error", v.err)
	}
	if v.retry {
		// The times vary, so that callers who were refused together do not all retry
		// together.
		res.AppendHeader(sip.NewHeader("Retry-After", strconv.Itoa(1+rand.IntN(5))))
	}
	for _, h := range headers {
		res.AppendHeader(h)
	}
	s.log.Info(string(req.Method), facts...)
	return res
}

// serviceID returns the MC Service ID in a SIP URI.
func serviceID(uri sip.Uri) (string, error) {
	uri.Password = ""
	return authorize.ID(uri.String())
}

// hold keeps a user's profile in memory, and keeps the subscription to its changes.
func (s *server) hold(user mc.User, p mc.Priority) (*mcclient.Hold, error) {
	ctx, cancel := lookupContext(s.ctx, p)
	defer cancel()
	return s.profiles.Hold(ctx, user)
}
