package egress

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"syscall"
	"time"
)

const (
	maxIdleConnections = 2048
	maxHeaderBytes     = 64 << 10
	// connectTimeout ends a connection attempt that outlives the request it was for.
	connectTimeout = 30 * time.Second
)

// Client returns an HTTP client that checks each address as it is dialled, uses
// no proxy and follows no redirect. The caller sets a deadline, and limits what
// it reads of a reply.
func (g *Guard) Client() *http.Client {
	return &http.Client{
		Transport:     byScheme{plain: g.transport("http"), secure: g.transport("https")},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

func (g *Guard) transport(scheme string) *http.Transport {
	dialer := &net.Dialer{Timeout: connectTimeout, Control: func(_, address string, _ syscall.RawConn) error {
		dialled, err := netip.ParseAddrPort(address)
		if err != nil {
			return err
		}
		return g.checkAddress(dialled.Addr(), scheme)
	}}
	return &http.Transport{
		DialContext:            dialer.DialContext,
		ForceAttemptHTTP2:      true,
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: 15 * time.Second},
		DisableCompression:     true,
		MaxIdleConns:           maxIdleConnections,
		MaxIdleConnsPerHost:    maxIdleConnections,
		IdleConnTimeout:        90 * time.Second,
		TLSHandshakeTimeout:    connectTimeout,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}
}

// byScheme exists because a dialer is not told what its connection is for.
type byScheme struct{ plain, secure *http.Transport }

func (t byScheme) RoundTrip(request *http.Request) (*http.Response, error) {
	if request.URL.Scheme == "https" {
		return t.secure.RoundTrip(request)
	}
	return t.plain.RoundTrip(request)
}

func (t byScheme) CloseIdleConnections() {
	t.plain.CloseIdleConnections()
	t.secure.CloseIdleConnections()
}

// Describe says why a request failed, without its URL or the operator's addresses.
func Describe(err error) string {
	if failure, ok := errors.AsType[*net.DNSError](err); ok {
		return "looking up the host: " + failure.Err
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return "timeout: no reply in time"
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Err.Error()
	}
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err.Error()
	}
	return err.Error()
}
