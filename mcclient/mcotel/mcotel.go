// Package mcotel records a client's calls as OpenTelemetry spans: one for each
// call that used the network, under the caller's span, and one below it for each
// attempt. A hit records nothing and costs nothing more.
//
// Spans name the service but not the user, unless [Config.UserIDs] is set.
package mcotel

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/mcclient"
	"github.com/mcxprofile/mcxprofile/resolve"
)

const scope = "github.com/mcxprofile/mcxprofile/mcclient/mcotel"

// Config tunes tracing. The zero value works.
type Config struct {
	// Provider makes the spans. The default is the global provider.
	Provider trace.TracerProvider
	// UserIDs puts MC Service IDs, which are personal data, in the spans. It also
	// adds the full text of errors, which may hold them.
	UserIDs bool
}

// New returns a function for [mcclient.Config.Trace].
func New(cfg Config) func(context.Context, *mcclient.Trace) {
	if cfg.Provider == nil {
		cfg.Provider = otel.GetTracerProvider()
	}
	return recorder{cfg.Provider.Tracer(scope), cfg.UserIDs}.call
}

type recorder struct {
	tracer  trace.Tracer
	userIDs bool
}

func (r recorder) call(ctx context.Context, t *mcclient.Trace) {
	ctx, span := r.tracer.Start(ctx, "mcclient."+t.Op, trace.WithTimestamp(t.Start), trace.WithAttributes(
		attribute.String("mc.service", t.User.Service.String()),
		attribute.Int("diameter.drmp", t.Priority.Level()),
	))
	defer span.End(trace.WithTimestamp(t.End))
	if r.userIDs {
		span.SetAttributes(attribute.String("mc.user.id", strings.ToValidUTF8(t.User.ID, "?")))
	}
	if t.Err != nil {
		r.fail(span, t.Err)
	}
	for _, a := range t.Attempts {
		r.attempt(ctx, a)
	}
}

func (r recorder) attempt(ctx context.Context, a mcclient.Attempt) {
	_, span := r.tracer.Start(ctx, "diameter.attempt", trace.WithSpanKind(trace.SpanKindClient), trace.WithTimestamp(a.Start), trace.WithAttributes(
		attribute.String("diameter.destination_host", a.Host),
		attribute.Bool("diameter.sent", a.Sent),
	))
	defer span.End(trace.WithTimestamp(a.End))
	if a.Peer != "" {
		span.SetAttributes(attribute.String("server.address", a.Peer))
	}
	if link, err := resolve.ParseURI(a.Link); err == nil {
		span.SetAttributes(attribute.Int("server.port", int(link.Port)), attribute.String("network.transport", string(link.Transport)))
	}
	if a.Err != nil {
		r.fail(span, a.Err)
		return
	}
	span.SetAttributes(
		attribute.Int64("diameter.result.vendor", int64(a.Result.Vendor())),
		attribute.Int64("diameter.result.code", int64(a.Result.Code())),
	)
	if !a.Result.Success() && a.Result != mc.ResultRedirectIndication {
		span.SetAttributes(attribute.String("error.type", a.Result.String()))
		span.SetStatus(codes.Error, a.Result.String())
	}
}

func (r recorder) fail(span trace.Span, err error) {
	kind, text := errorType(err), ""
	if r.userIDs {
		text = err.Error()
	}
	span.SetAttributes(attribute.String("error.type", kind))
	span.SetStatus(codes.Error, cmp.Or(text, kind))
}

// errorType names the cause in words that never hold a user's ID.
func errorType(err error) string {
	for _, cause := range []error{
		context.Canceled, context.DeadlineExceeded,
		mcclient.ErrThrottled, mcclient.ErrTimeout, mcclient.ErrUnreachable, mcclient.ErrRedirect, mcclient.ErrBadAnswer,
		mcclient.ErrInvalidUser, mcclient.ErrInvalidUpdate, mcclient.ErrOverBudget, mcclient.ErrHeld, mcclient.ErrClosed,
	} {
		if errors.Is(err, cause) {
			return cause.Error()
		}
	}
	if e, ok := errors.AsType[*mcclient.Error](err); ok && e.Result != 0 {
		return e.Result.String()
	}
	return "_OTHER"
}
