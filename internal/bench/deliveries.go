package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tollbell/tollbell/internal/bench/synthchain"
)

const (
	endpoints  = 100
	eventsEach = 500
)

// sink takes deliveries, and remembers only what came where.
type sink struct {
	*httptest.Server
	mu     sync.Mutex
	seen   map[[2]string]bool
	count  int
	size   int64
	latest time.Time
}

func newSink() *sink {
	s := &sink{seen: map[[2]string]bool{}}
	s.Server = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		size, _ := io.Copy(io.Discard, r.Body) // the sender sees a failure too
		s.mu.Lock()
		defer s.mu.Unlock()
		s.seen[[2]string{r.URL.Path, r.Header.Get("Webhook-Id")}] = true
		s.count, s.size, s.latest = s.count+1, size, time.Now()
	}))
	return s
}

// rate waits for every delivery, once each, and returns how many came a second. It empties the sink.
func (s *sink) rate(ctx context.Context, since time.Time) (float64, error) {
	const all = endpoints * eventsEach
	err := await(ctx, "the deliveries", glance, func() (bool, error) {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.count >= all, nil
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil && (len(s.seen) != all || s.count != all) {
		err = fmt.Errorf("wrong result: %d requests brought %d of %d deliveries", s.count, len(s.seen), all)
	}
	s.seen, s.count = map[[2]string]bool{}, 0
	return all / s.latest.Sub(since).Seconds(), err
}

// posts are the floor of deliveries: as many bodies of the same size, unsigned, with no database.
type posts struct {
	URL  string
	Size int64
}

func (p posts) send(ctx context.Context) error {
	body := strings.Repeat("x", int(p.Size))
	group, ctx := errgroup.WithContext(ctx)
	for endpoint := range endpoints {
		group.Go(func() error {
			for event := range eventsEach {
				if err := send(ctx, http.MethodPost, fmt.Sprint(p.URL, "/", endpoint, "/", event), body); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

func deliveries(ctx context.Context, b *bench, e engine) error {
	chain, err := startNode(ctx, synthchain.Options{Blocks: eventsEach}, false)
	if err != nil {
		return err
	}
	defer chain.stop()
	hooks := newSink()
	defer hooks.Close()
	s := setup{chain: chain.config(fromFirstBlock, false), merchant: walletConfig("base", synthchain.Watched(0))}
	for endpoint := range endpoints {
		s.merchant += webhookConfig(fmt.Sprint(hooks.URL, "/", endpoint), "transfer.received")
	}
	var queued, fresh, floor samples
	for range b.runs {
		fromQueue, notQueued := deliverAll(ctx, b, e, s, hooks, true)
		fromChain, notFresh := deliverAll(ctx, b, e, s, hooks, false)
		plain, noFloor := postAll(ctx, hooks)
		if err := errors.Join(notQueued, notFresh, noFloor); err != nil {
			return err
		}
		queued.add(fromQueue)
		fresh.add(fromChain)
		floor.add(plain)
	}
	const figures = "%.0f a second, floor %.0f: %.2f of it"
	report(e.name, "from the queue", figures, queued.median(), floor.median(), queued.median()/floor.median())
	report(e.name, "scanning and queueing included", figures, fresh.median(), floor.median(), fresh.median()/floor.median())
	return nil
}

// deliverAll times a daemon from its start to its last delivery. With queueFirst,
// an earlier one has scanned the chain and filled the queue.
func deliverAll(ctx context.Context, b *bench, e engine, s setup, hooks *sink, queueFirst bool) (rate float64, err error) {
	if s.database, err = e.create(ctx); err != nil {
		return 0, err
	}
	if queueFirst {
		err := b.with(ctx, setup{s.database, s.chain, s.merchant, true}, func(d *daemon) error {
			_, err := d.awaitBlock(ctx, eventsEach)
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	if err := b.with(ctx, s, func(d *daemon) (err error) {
		rate, err = hooks.rate(ctx, d.began)
		return err
	}); err != nil {
		return 0, err
	}
	return rate, s.database.expect(ctx, map[string]uint64{
		"SELECT count(*) FROM webhook_queue":                       0,
		"SELECT count(*) FROM webhook_attempts WHERE status = 200": endpoints * eventsEach,
	})
}

func postAll(ctx context.Context, hooks *sink) (float64, error) {
	hooks.mu.Lock()
	plain := role{Posts: &posts{hooks.URL, hooks.size}}
	hooks.mu.Unlock()
	began := time.Now()
	_, stop, err := plain.start(ctx)
	if err != nil {
		return 0, err
	}
	defer stop()
	return hooks.rate(ctx, began)
}
