package notifier

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"sync"
	"testing"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tollbell/tollbell/internal/api"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/seal"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/internal/webhooks"
)

// setup is what a rig's registry is made from.
type setup struct {
	allowed []netip.Prefix
	key     string
}

var loopback = setup{allowed: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}}

// rig is a notifier with its API and one merchant.
type rig struct {
	*Notifier
	apitest.Client
	shop    merchant.ID
	logged  *lockedBuffer
	metrics *prometheus.Registry
}

type lockedBuffer struct {
	sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.text.Write(data)
}

func (b *lockedBuffer) String() string {
	b.Lock()
	defer b.Unlock()
	return b.text.String()
}

// newRig does not start the dispatcher. Rigs on one database share their merchant.
func newRig(t testing.TB, db *store.Store, from setup) *rig {
	r := &rig{logged: &lockedBuffer{}, metrics: prometheus.NewPedanticRegistry()}
	log := slog.New(slog.NewTextHandler(r.logged, nil))
	sealer, err := seal.New(from.key)
	if err != nil {
		t.Fatal(err)
	}
	if r.Notifier, err = New(db, webhooks.New(db, egress.New(from.allowed), sealer), log, r.metrics, Settings{}); err != nil {
		t.Fatal(err)
	}
	if shop, err := db.MerchantNamed(t.Context(), "shop"); err == nil {
		r.shop = shop.ID
	} else {
		r.shop = storetest.Merchant(t, db, "shop")
	}
	routes := api.New(db, log, "test")
	routes.AddWebhooks(r.registry)
	server := httptest.NewServer(routes)
	r.Client = apitest.Client{T: t, URL: server.URL, Key: storetest.Key(t, db, r.shop)}
	t.Cleanup(func() {
		if server.Close(); t.Failed() {
			t.Log(r.logged)
		}
	})
	return r
}

// running runs a test on each database, with a dispatcher.
func running(t *testing.T, test func(*testing.T, *rig)) {
	t.Parallel()
	storetest.Both(t, func(t *testing.T, db *store.Store) {
		t.Parallel()
		r := newRig(t, db, loopback)
		r.start()
		test(t, r)
	})
}

func (r *rig) start() (stop func()) {
	ctx, cancel := context.WithCancel(r.T.Context())
	done := make(chan error, 1)
	go func() { done <- r.Run(ctx) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			r.T.Error(err)
		}
	})
	r.T.Cleanup(stop)
	return stop
}

// hook makes a webhook with more JSON members, and returns its id.
func (r *rig) hook(to *receiver, members string) string {
	r.T.Helper()
	if members != "" {
		members = "," + members
	}
	return r.Create("/api/webhooks", `{"url":%q%s}`, to.URL, members).Field("id")
}

// emit records a transfer.received about each object, in one transaction.
func (r *rig) emit(objects ...string) {
	r.T.Helper()
	for batch := range slices.Chunk(objects, 1000) { // as a scan commits them
		storetest.Update(r.T, r.store, func(tx *store.Tx) error {
			for _, object := range batch {
				tx.Emit(r.shop, events.TransferReceived, object, events.Transfer{TransferID: object})
			}
			return nil
		})
	}
}

func objects(count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = fmt.Sprint("tr_", i)
	}
	return names
}

// await waits until a field of a GET's reply has a value.
func (r *rig) await(path, field, want string) (reply apitest.Reply) {
	r.T.Helper()
	testenv.Eventually(r.T, field+" of "+path+" to be "+want, func() bool {
		reply = r.Get(path)
		return reply.Field(field) == want
	})
	return reply
}

type request struct {
	apitest.Reply
	Header    http.Header
	abandoned <-chan struct{}
}

// receiver is a merchant's server.
type receiver struct {
	*httptest.Server
	t        testing.TB
	mu       sync.Mutex
	requests []request
}

// newReceiver answers 200, unless answer does otherwise. Requests are numbered from 1.
func newReceiver(t testing.TB, answer func(w http.ResponseWriter, number int, got request)) *receiver {
	r := &receiver{t: t}
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, in *http.Request) {
		body, _ := io.ReadAll(in.Body)
		got := request{apitest.Reply{Body: body}, in.Header, in.Context().Done()}
		r.mu.Lock()
		r.requests = append(r.requests, got)
		number := len(r.requests)
		r.mu.Unlock()
		if answer != nil {
			answer(w, number, got)
		}
	}))
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) seen() []request {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.requests)
}

func (r *receiver) await(count int) []request {
	r.t.Helper()
	testenv.Eventually(r.t, fmt.Sprint(count, " requests"), func() bool { return len(r.seen()) >= count })
	return r.seen()
}

// gauge scrapes a metric for one state of endpoint.
func (r *rig) gauge(name, state string) float64 {
	r.T.Helper()
	families, err := r.metrics.Gather()
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			if family.GetName() == name && metric.GetLabel()[0].GetValue() == state {
				return metric.GetGauge().GetValue()
			}
		}
	}
	r.T.Fatalf("no metric %s: %v", name, err)
	return 0
}
