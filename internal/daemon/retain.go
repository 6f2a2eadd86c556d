package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/tollbell/tollbell/internal/store"
)

const (
	retainEvery = 10 * time.Minute
	// idempotencyLife is how long an Idempotency-Key is remembered.
	idempotencyLife = 7 * 24 * time.Hour
)

// retain deletes what has aged out. Sessions, transfers and sends are kept for good.
func (d *Daemon) retain(ctx context.Context) {
	for wait := 5 * time.Second; ; wait = retainEvery {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		now := time.Now()
		err := d.Store.Update(ctx, func(tx *store.Tx) error {
			return errors.Join(tx.ForgetReservations(ctx, now.Add(-idempotencyLife)), tx.PurgeWallets(ctx, now))
		})
		if err == nil && d.Config.Retention > 0 {
			_, err = d.Store.PruneEvents(ctx, now.Add(-d.Config.Retention))
		}
		if err != nil && ctx.Err() == nil {
			d.log.Warn("deleting old records failed", "error", err)
		}
	}
}
