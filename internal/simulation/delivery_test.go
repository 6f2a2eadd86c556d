package simulation

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/seal"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/internal/webhooks"
	"github.com/tollbell/tollbell/notifier"
)

// maxFailures is how often the receiver may fail one event.
const maxFailures = 2

// receiver is the merchants' unreliable server, with the notifier that calls it.
// They use real sockets, so they run on the real clock, outside the bubble.
type receiver struct {
	notifier *notifier.Notifier

	mu     sync.Mutex
	random *rand.Rand
	failed map[string]int
	// taken holds the type of each event that it has answered with success.
	taken map[string]events.Type
}

func newReceiver(t *testing.T, db *store.Store, seed uint64, merchants []merchant.ID) *receiver {
	r := &receiver{random: rand.New(rand.NewPCG(seed, 1)), failed: map[string]int{}, taken: map[string]events.Type{}}
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	registry := webhooks.New(db, egress.New([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}), new(seal.Sealer))
	r.notifier = must(notifier.New(db, registry, quiet, nil, notifier.Settings{}))
	for _, id := range merchants {
		retry := slices.Repeat([]time.Duration{time.Millisecond}, 2*maxFailures)
		must(registry.Create(t.Context(), id, webhooks.NewID(), webhooks.Spec{URL: server.URL, Options: delivery.Options{Retry: retry}}))
	}
	return r
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var body struct{ Type events.Type }
	if json.NewDecoder(request.Body).Decode(&body) != nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	id, roll := request.Header.Get("webhook-id"), r.random.IntN(100)
	if r.failed[id] == maxFailures || roll >= 5 {
		r.taken[id] = body.Type
		return
	}
	if r.failed[id]++; roll == 0 {
		panic(http.ErrAbortHandler)
	}
	w.WriteHeader(http.StatusInternalServerError)
}

func (r *receiver) count() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.taken)
}

// deliver drains the outbox, restarting the notifier on the way, and checks that
// each event came under its own id, and nothing else did.
func (r *receiver) deliver(t *testing.T, told []events.Event) {
	for _, enough := range []int{len(told) / 3, len(told)} {
		func() {
			ctx, stop := context.WithCancel(t.Context())
			var running sync.WaitGroup
			defer running.Wait()
			defer stop()
			running.Go(func() {
				if err := r.notifier.Run(ctx); err != nil {
					t.Error(err)
				}
			})
			testenv.Eventually(t, "every event to be delivered", func() bool { return r.count() >= enough })
		}()
	}
	if r.count() != len(told) {
		t.Errorf("wrong ids: %d events came under %d", len(told), r.count())
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, event := range told {
		if got := r.taken[string(event.ID)]; got != event.Type {
			t.Fatalf("undelivered event: %s %s came as %q", event.Type, event.ID, got)
		}
	}
}
