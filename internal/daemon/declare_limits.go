package daemon

import (
	"context"

	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/store"
)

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
