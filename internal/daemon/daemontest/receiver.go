package daemontest

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/testenv"
)

// Secret signs the rig's webhook.
const Secret = "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3"

// Receiver is a merchant's server. It keeps each event once, by its id.
type Receiver struct {
	URL string
	t   testing.TB

	mu     sync.Mutex
	ids    []string
	bodies []apitest.Reply
}

// NewReceiver starts a receiver of any format. It fails the test if a delivery
// in the standard format does not pass the reference library with Secret.
func NewReceiver(t testing.TB) *Receiver { return newReceiver(t, false) }

func newReceiver(t testing.TB, onlyStandard bool) *Receiver {
	receiver := &Receiver{t: t}
	verifier, err := standardwebhooks.NewWebhook(Secret)
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		id := r.Header.Get("webhook-id")
		if err := verifier.Verify(body, r.Header); err != nil && (onlyStandard || id != "") {
			t.Errorf("the reference library refuses %s: %v", body, err)
		}
		receiver.mu.Lock()
		defer receiver.mu.Unlock()
		if id == "" || !slices.Contains(receiver.ids, id) {
			receiver.ids, receiver.bodies = append(receiver.ids, id), append(receiver.bodies, apitest.Reply{Body: body})
		}
	}))
	t.Cleanup(server.Close)
	receiver.URL = server.URL
	return receiver
}

// All returns the bodies so far in which each path, in pairs of path and value, has its value.
func (r *Receiver) All(pairs ...string) []apitest.Reply {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(r.bodies), func(body apitest.Reply) bool {
		for pair := range slices.Chunk(pairs, 2) {
			if body.Field(pair[0]) != pair[1] {
				return true
			}
		}
		return false
	})
}

// Await waits for such a body, and returns the first.
func (r *Receiver) Await(pairs ...string) apitest.Reply {
	r.t.Helper()
	defer func() {
		for _, body := range r.All() {
			if len(r.All(pairs...)) == 0 {
				r.t.Logf("received: %s", body.Body)
			}
		}
	}()
	testenv.Eventually(r.t, "a webhook with "+pairs[len(pairs)-1]+" and "+pairs[1], func() bool { return len(r.All(pairs...)) > 0 })
	return r.All(pairs...)[0]
}
