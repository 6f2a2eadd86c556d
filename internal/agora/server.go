package agora

import (
	"context"
	"errors"
	"net/http"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/throttle"
)

const (
	maxRequest = 256 << 10
	// One address may make requestRate requests a second, and send byteRate bytes
	// of messages: a submission is stored before any node has judged it.
	requestRate, requestBurst = 50, 200
	byteRate, byteBurst       = 10 << 10, 1 << 20
	// crowd is how many addresses' worth all of them together may have.
	crowd = 10
)

// ration limits each client, and all together.
type ration struct{ each, all *throttle.Limiter }

func newRation(perSecond float64, burst int) ration {
	return ration{throttle.New(perSecond, burst), throttle.New(crowd*perSecond, crowd*burst)}
}

func (r ration) allow(client string, amount int) bool {
	return r.each.AllowN(client, amount) && r.all.AllowN("", amount)
}

// server is the procedures that anonymous clients call.
type server struct {
	*Gateway
	requests, bytes ration
	errors          *connect.ErrorWriter
}

// Route adds Agora's procedures to a mux. Each speaks gRPC and JSON, and is not
// found while there is no app.
func (g *Gateway) Route(mux *http.ServeMux) {
	s := &server{g, newRation(requestRate, requestBurst), newRation(byteRate, byteBurst), connect.NewErrorWriter()}
	serve(s, mux, agorapb.SubmitTransaction, s.submitTransaction)
	serve(s, mux, agorapb.GetTransaction, s.getTransaction)
	serve(s, mux, agorapb.GetAccountInfo, s.getAccountInfo)
	serve(s, mux, agorapb.SubmitSolanaTransaction, s.submitSolana)
}

func serve[In, Out any](s *server, mux *http.ServeMux, procedure string, handle func(context.Context, http.Header, *In) (*Out, error)) {
	handler := connect.NewUnaryHandler(procedure, func(ctx context.Context, request *connect.Request[In]) (*connect.Response[Out], error) {
		if !s.bytes.allow(throttle.ClientAt(request.Peer().Addr), proto.Size(request.Any().(proto.Message))) {
			return nil, s.status(ctx, fault.TooMany.New("too many bytes: wait half a minute"))
		}
		out, err := handle(ctx, request.Header(), request.Msg)
		if err != nil {
			return nil, s.status(ctx, err)
		}
		return connect.NewResponse(out), nil
	}, connect.WithReadMaxBytes(maxRequest), connect.WithCodec(jsonCodec("json")), connect.WithCodec(jsonCodec("json; charset=utf-8")))
	mux.Handle("POST "+procedure, s.admit(http.MaxBytesHandler(handler, 2*maxRequest)))
}

func (s *server) admit(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		open, err := false, fault.TooMany.New("too many requests: wait a second")
		if s.requests.allow(throttle.Client(r), 1) {
			open, err = s.store.HasKinApps(r.Context())
		}
		switch {
		case err != nil:
			_ = s.errors.Write(w, r, s.status(r.Context(), err)) // the client has gone
		case open:
			next.ServeHTTP(w, r)
		default:
			http.NotFound(w, r)
		}
	})
}

var codes = map[fault.Kind]connect.Code{
	fault.Invalid: connect.CodeInvalidArgument,
	fault.TooMany: connect.CodeResourceExhausted,
	// The SDKs submit again only after this code.
	fault.Unavailable: connect.CodeInternal,
}

// status never gives FAILED_PRECONDITION, on which the SDKs move to Kin 4.
func (s *server) status(ctx context.Context, err error) error {
	if kind, _ := fault.Of(err); codes[kind] != 0 {
		return connect.NewError(codes[kind], err)
	}
	if errors.As(err, new(callbackError)) {
		return connect.NewError(connect.CodeInternal, err)
	}
	if ctx.Err() == nil {
		s.log.Error("a Kin client's request failed", "error", err)
	}
	return connect.NewError(connect.CodeInternal, errors.New("the request failed on our side, and the cause is in the log: try it again"))
}

// jsonCodec differs from connect's own in writing zero values, such as the
// result OK, and in refusing a misspelt field, which could drop the invoices.
type jsonCodec string

func (c jsonCodec) Name() string { return string(c) }

func (jsonCodec) Marshal(message any) ([]byte, error) {
	return protojson.MarshalOptions{EmitDefaultValues: true}.Marshal(message.(proto.Message))
}

func (jsonCodec) Unmarshal(data []byte, message any) error {
	return protojson.Unmarshal(data, message.(proto.Message))
}

func userOf(header http.Header) (user, error) {
	from := user{header.Get("app-user-id"), header.Get("app-user-passkey")}
	if (from.id == "") != (from.passkey == "") {
		return user{}, fault.Invalid.New("send both app-user-id and app-user-passkey, or neither")
	}
	return from, nil
}

func (s *server) network(version int) (network, error) {
	n, served := s.networks[version]
	if !served {
		return n, fault.Invalid.New("this server has no chain for Kin %d", version)
	}
	return n, nil
}

func checkSize(field string, raw []byte, limit int) error {
	if len(raw) == 0 || len(raw) > limit {
		return fault.Invalid.New("%s has %d bytes: give 1 to %d", field, len(raw), limit)
	}
	return nil
}
