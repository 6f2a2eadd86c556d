package daemon

import (
	"context"
	"errors"
	"time"

	"github.com/tollbell/tollbell/internal/pace"
	"github.com/tollbell/tollbell/internal/store"
)

// idempotencyLife is how long an Idempotency-Key is remembered.
const idempotencyLife = 7 * 24 * time.Hour

// chores belong to no chain. Every replica that scans does them.
func (d *Daemon) chores() []pace.Chore {
	return []pace.Chore{
		{Name: "expiring requests", Every: time.Second, Do: d.treasury.ExpireRequests},
		{Name: "deleting old records", First: 5 * time.Second, Every: 10 * time.Minute, Do: d.deleteOld},
	}
}

// deleteOld deletes what has aged out. Sessions, transfers and sends are kept for good.
func (d *Daemon) deleteOld(ctx context.Context) error {
	now := time.Now()
	err := d.Store.Update(ctx, func(tx *store.Tx) error {
		return errors.Join(tx.ForgetReservations(ctx, now.Add(-idempotencyLife)), tx.PurgeWallets(ctx, now))
	})
	if err == nil && d.Config.Retention > 0 {
		_, err = d.Store.PruneEvents(ctx, now.Add(-d.Config.Retention))
	}
	return errors.Join(err, d.treasury.ForgetAlerts(ctx))
}
