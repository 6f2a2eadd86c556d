package notifier

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	// recordInterval lets results gather, so that many share one commit.
	recordInterval = 20 * time.Millisecond
	// maxRecorded bounds a transaction, so that payments get their turn to write.
	maxRecorded = 4096
	// lastTries is how often a batch is tried once the dispatcher is stopping.
	lastTries = 3
)

// outcome is a result, with what it did to its endpoint's health.
type outcome struct {
	delivery.Result
	lane           *lane
	route          *route
	before, health delivery.Health
	toldLately     bool
}

// isNews reports whether the merchant should be told.
func (o *outcome) isNews() bool {
	return o.Attempt.Status == http.StatusGone || o.health.Failing() && !o.before.Failing()
}

// recorder commits results in batches, across all lanes.
type recorder struct {
	dispatcher *dispatcher
	added      chan struct{}

	mu                sync.Mutex
	waiting, recorded []outcome
}

func newRecorder(d *dispatcher) *recorder {
	return &recorder{dispatcher: d, added: make(chan struct{}, 1)}
}

func (r *recorder) add(result outcome) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.waiting = append(r.waiting, result)
	ring(r.added)
}

func (r *recorder) takeRecorded() []outcome {
	r.mu.Lock()
	defer r.mu.Unlock()
	recorded := r.recorded
	r.recorded = nil
	return recorded
}

// stop ends run. No lane may be left.
func (r *recorder) stop() { close(r.added) }

func (r *recorder) run(ctx context.Context) (lost error) {
	for range r.added {
		r.mu.Lock()
		waiting := r.waiting
		r.waiting = nil
		r.mu.Unlock()
		for batch := range slices.Chunk(waiting, maxRecorded) {
			if lost == nil {
				lost = r.persist(ctx, batch)
			}
			r.mu.Lock()
			r.recorded = append(r.recorded, batch...)
			r.mu.Unlock()
			r.dispatcher.nudge()
		}
		pause(ctx.Done(), recordInterval)
	}
	return lost
}

// persist tries until the batch is committed, or for a short while after ctx ends.
func (r *recorder) persist(ctx context.Context, batch []outcome) error {
	for tries, left := 1, lastTries; ; tries++ {
		err := r.commit(ctx, batch)
		if err == nil || errors.Is(err, fault.Conflict) { // an earlier try committed, unheard
			return nil
		}
		if tries == 1 {
			r.dispatcher.log.Error("webhook results wait for the database", "results", len(batch), "error", err)
		}
		if ctx.Err() != nil {
			if left--; left == 0 {
				return fmt.Errorf("recording webhook results, whose deliveries will be sent again: %w", err)
			}
		}
		pause(nil, errorPause)
	}
}

func (r *recorder) commit(ctx context.Context, batch []outcome) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), databaseTimeout)
	defer cancel()
	latest := map[delivery.EndpointID]*outcome{}
	var told []merchant.ID
	for i := range batch {
		if latest[batch[i].lane.id] = &batch[i]; batch[i].isNews() {
			told = append(told, batch[i].route.Merchant)
		}
	}
	return r.dispatcher.store.Update(ctx, func(tx *store.Tx) error {
		if err := tx.LockMerchants(ctx, told...); err != nil { // before their endpoints, as everyone does
			return err
		}
		held, err := tx.FenceEndpoints(ctx, r.dispatcher.name, slices.Collect(maps.Keys(latest)))
		if err != nil {
			return err
		}
		healths := make(map[delivery.EndpointID]delivery.Health, len(held))
		for _, id := range held {
			healths[id] = latest[id].health
		}
		results := make([]delivery.Result, 0, len(batch))
		for i := range batch {
			if _, isHeld := healths[batch[i].lane.id]; !isHeld {
				continue
			}
			results = append(results, batch[i].Result)
			if err := r.announce(ctx, tx, &batch[i]); err != nil {
				return err
			}
		}
		if err := tx.SaveHealths(ctx, healths); err != nil {
			return err
		}
		return tx.RecordResults(ctx, results)
	})
}

// announce tells of a delivery that is given up, and of an endpoint that starts or stops failing.
func (r *recorder) announce(ctx context.Context, tx *store.Tx, o *outcome) error {
	log, id := r.dispatcher.log, o.lane.id
	if o.Status == delivery.Failed {
		tx.AfterCommit(func() {
			log.Warn("a delivery has used up its attempts", "delivery", o.Turn.Delivery, "webhook", id, "last", o.Attempt.Outcome())
		})
	}
	if o.Status == delivery.Delivered && o.before.Failures > 0 {
		if o.before.Failing() {
			tx.AfterCommit(func() { log.Info("a webhook works again", "webhook", id, "host", o.route.Host()) })
		}
		return tx.Clear(ctx, store.WebhookFailing, string(id))
	}
	if !o.isNews() {
		return nil
	}
	failure := delivery.Failure{WebhookID: id, Host: o.route.Host(), Failures: o.health.Failures, LastError: o.Attempt.Outcome()}
	message := fmt.Sprintf("The webhook at %s keeps failing (%s). Mend it, then send its failed deliveries again.", failure.Host, failure.LastError)
	if o.Attempt.Status == http.StatusGone {
		var err error
		if failure.Disabled, err = tx.MarkGone(ctx, id, o.route.URL); err != nil || !failure.Disabled {
			return err
		}
		message = fmt.Sprintf("The webhook at %s answered 410, and is switched off. Switch it on to resume its queue, or delete it.", failure.Host)
	}
	if !o.toldLately {
		tx.Emit(o.route.Merchant, events.WebhookFailing, string(id), failure)
	}
	tx.AfterCommit(func() {
		log.Warn("a webhook is failing", "webhook", id, "host", failure.Host, "last", failure.LastError, "disabled", failure.Disabled)
	})
	_, err := tx.Raise(ctx, store.Alert{Kind: store.WebhookFailing, Subject: string(id), Merchant: o.route.Merchant, Message: message})
	return err
}
