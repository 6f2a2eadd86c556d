package throttle

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
)

func TestOnlyATrustedProxyCanNameTheClient(t *testing.T) {
	for _, c := range []struct{ peer, forwarded, want string }{
		{"203.0.113.9:1", "198.51.100.1", "203.0.113.9"},
		{"192.0.2.1:1", "198.51.100.1", "198.51.100.1"},
		{"192.0.2.1:1", "203.0.113.66, 198.51.100.1, 192.0.2.2", "198.51.100.1"},
		{"192.0.2.1:1", "nonsense", "192.0.2.1"},
		{"[2001:db8:1:2:3:4:5:6]:1", "", "2001:db8:1:2::/64"},
	} {
		request := httptest.NewRequest(http.MethodGet, "/", nil)
		request.RemoteAddr = c.peer
		request.Header.Set("X-Forwarded-For", c.forwarded)
		var got string
		BehindProxies([]netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")},
			http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got = Client(r) })).ServeHTTP(httptest.NewRecorder(), request)
		if got != c.want {
			t.Errorf("%s forwarding %q is %s, want %s", c.peer, c.forwarded, got, c.want)
		}
	}
}

func TestEachCallerHasItsOwnBurst(t *testing.T) {
	limiter := New(1e-9, 2)
	if got := [4]bool{limiter.Allow("a"), limiter.Allow("a"), limiter.Allow("a"), limiter.Allow("b")}; got != [4]bool{true, true, false, true} {
		t.Errorf("got %v", got)
	}
}
