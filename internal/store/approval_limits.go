package store

import (
	"context"

	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/merchant"
)

var approvalLimits = table[approvals.Limit]{
	name: "approval_limits", noun: "approval limit",
	columns: "merchant_id, currency, amount, window_nanos, managed",
	fields: func(l *approvals.Limit) []any {
		return []any{&l.Merchant, &l.Currency, &l.Amount, &l.Window, &l.Managed}
	},
}

// ApprovalLimits lists a merchant's limits, by currency.
func (r Reader) ApprovalLimits(ctx context.Context, owner merchant.ID) ([]approvals.Limit, error) {
	return approvalLimits.all(ctx, r, "WHERE merchant_id = ? ORDER BY currency", owner)
}

// ApprovalLimit reads a merchant's limit on one currency.
func (r Reader) ApprovalLimit(ctx context.Context, owner merchant.ID, currency string) (approvals.Limit, error) {
	return approvalLimits.one(ctx, r, "WHERE merchant_id = ? AND currency = ?", owner, currency)
}

// SetApprovalLimit stores a limit, in place of any on its currency.
func (tx *Tx) SetApprovalLimit(ctx context.Context, limit approvals.Limit) error {
	if err := tx.DeleteApprovalLimit(ctx, limit.Merchant, limit.Currency); err != nil {
		return err
	}
	return approvalLimits.insert(ctx, tx, limit)
}

// DeleteApprovalLimit removes a merchant's limit on a currency, if there is one.
func (tx *Tx) DeleteApprovalLimit(ctx context.Context, owner merchant.ID, currency string) error {
	_, err := tx.exec(ctx, "DELETE FROM approval_limits WHERE merchant_id = ? AND currency = ?", owner, currency)
	return err
}

// DeleteManagedLimits removes the limits that came from the configuration file.
func (tx *Tx) DeleteManagedLimits(ctx context.Context) error {
	_, err := tx.exec(ctx, "DELETE FROM approval_limits WHERE managed")
	return err
}
