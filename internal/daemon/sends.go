package daemon

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/treasury"
)

type sendParts struct{ treasury *treasury.Treasury }

func (d *Daemon) wireSends() {
	d.treasury = treasury.New(d.Store, d.Ledger, d.log)
	d.followers = append(d.followers, d.treasury)
	d.jobs = append(d.jobs,
		d.every(time.Second, "expiring requests", d.treasury.ExpireRequests),
		d.every(retainEvery, "ending old alerts", d.treasury.ForgetAlerts))
}

func (d *Daemon) routeSends() { d.api.AddSends(d.treasury, d.Ledger.Chains()) }

// every makes a job of some work, which logs the first of a run of failures.
func (d *Daemon) every(wait time.Duration, name string, work func(context.Context) error) func(context.Context) {
	return func(ctx context.Context) {
		for failing := false; ; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(wait):
			}
			err := work(ctx)
			if err != nil && !failing && ctx.Err() == nil {
				d.log.Warn(name+" failed", "error", err)
			}
			failing = err != nil
		}
	}
}

// declareLimits replaces the limits of the last start. One made through the API yields to the file's.
func (d *Daemon) declareLimits(ctx context.Context, tx *store.Tx, merchants declared) error {
	if err := tx.DeleteManagedLimits(ctx); err != nil {
		return err
	}
	for owner, wanted := range merchants {
		for _, limit := range wanted.ApprovalLimits {
			managed := approvals.Limit{Merchant: owner, Currency: approvals.Symbol(limit.Currency), Amount: limit.Amount, Window: limit.Window, Managed: true}
			if err := tx.SetApprovalLimit(ctx, managed); err != nil {
				return err
			}
		}
	}
	return nil
}
