// Package throttle limits how often each of many callers may do something.
package throttle

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"
)

// maxCallers bounds memory. Past it, the caller heard from longest ago is forgotten.
const maxCallers = 50_000

// Limiter gives each caller a token bucket.
type Limiter struct {
	perSecond rate.Limit
	burst     int

	mu      sync.Mutex
	buckets *simplelru.LRU[string, *rate.Limiter]
}

// New returns a limiter that lets each caller go perSecond times a second, after a first burst.
func New(perSecond float64, burst int) *Limiter {
	buckets, _ := simplelru.NewLRU[string, *rate.Limiter](maxCallers, nil) // fails only for a size below 1
	return &Limiter{perSecond: rate.Limit(perSecond), burst: burst, buckets: buckets}
}

// Allow takes one of the caller's tokens, and reports whether there was one.
func (l *Limiter) Allow(caller string) bool { return l.AllowN(caller, 1) }

// AllowN takes so many tokens, or none.
func (l *Limiter) AllowN(caller string, tokens int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket, ok := l.buckets.Get(caller)
	if !ok {
		bucket = rate.NewLimiter(l.perSecond, l.burst)
		l.buckets.Add(caller, bucket)
	}
	return bucket.AllowN(time.Now(), tokens)
}

// Client names a request's sender: its address, or for IPv6 its /64.
func Client(r *http.Request) string { return ClientAt(r.RemoteAddr) }

// ClientAt is Client, given only the request's RemoteAddr.
func ClientAt(remote string) string {
	peer, err := netip.ParseAddrPort(remote)
	if err != nil {
		return remote
	}
	address := peer.Addr().Unmap()
	if address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}

// BehindProxies sets each request's RemoteAddr to the last address in
// X-Forwarded-For that no trusted proxy has. Anyone else's header is ignored.
func BehindProxies(trusted []netip.Prefix, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		peer, _ := netip.ParseAddrPort(r.RemoteAddr)
		client := peer.Addr().Unmap()
		for _, hop := range slices.Backward(strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")) {
			forwarded, err := netip.ParseAddr(strings.TrimSpace(hop))
			if err != nil || !slices.ContainsFunc(trusted, func(prefix netip.Prefix) bool { return prefix.Contains(client) }) {
				break
			}
			client = forwarded.Unmap()
			r.RemoteAddr = netip.AddrPortFrom(client, 0).String()
		}
		next.ServeHTTP(w, r)
	})
}
