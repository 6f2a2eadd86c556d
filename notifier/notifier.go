// Package notifier delivers the outbox: each event to each endpoint that wants
// it, at least once, with no endpoint able to delay another.
//
// A dispatcher leases an endpoint and opens a lane for it. It reads jobs for all
// its lanes together, each lane's workers make the attempts, and one recorder
// commits the results in batches. So nothing is written before a request.
package notifier

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/webhooks"
)

// Settings are the operator's. The zero value gives the defaults.
type Settings struct {
	// Timeout is WEBHOOK_TIMEOUT_MS. It replaces each format's default.
	Timeout time.Duration
	// MaxAttempts is WEBHOOK_MAX_RETRIES, which counts the first attempt too. It
	// cuts or extends each format's default schedule.
	MaxAttempts int
}

// Notifier sends webhooks.
type Notifier struct {
	store    *store.Store
	log      *slog.Logger
	settings Settings
	registry *webhooks.Registry
	metrics  *metrics
	// leaseTerm is how long a crashed dispatcher's endpoints wait for another.
	leaseTerm time.Duration
}

// New returns a Notifier of the registry's endpoints, which sends nothing until
// Run. The registerer may be nil.
func New(db *store.Store, registry *webhooks.Registry, log *slog.Logger, registerer prometheus.Registerer, settings Settings) (*Notifier, error) {
	n := &Notifier{store: db, registry: registry, log: log, settings: settings, metrics: newMetrics(db), leaseTerm: 15 * time.Second}
	if registerer != nil {
		if err := registerer.Register(n.metrics); err != nil {
			return nil, fmt.Errorf("registering delivery metrics: %w", err)
		}
	}
	return n, nil
}

// Run delivers until ctx ends, and then lets the attempts under way finish and
// records them. It rides out database errors, and fails only if it had to stop
// with results unrecorded, which are then sent again.
func (n *Notifier) Run(ctx context.Context) error {
	defer n.registry.Client.CloseIdleConnections()
	d := newDispatcher(n)
	var helpers sync.WaitGroup
	var err error
	helpers.Go(func() { n.store.WatchOutbox(ctx, d.inbox) })
	helpers.Go(func() { err = d.recorder.run(ctx) })
	d.run(ctx)
	d.recorder.stop()
	helpers.Wait()
	return err
}
