package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/tollbell/tollbell/internal/merchant"
)

var merchants = table[merchant.Merchant]{
	name: "merchants", noun: "merchant",
	columns: "id, name, default_format, seller_id, tolerance, managed, created_at",
	fields: func(m *merchant.Merchant) []any {
		return []any{&m.ID, &m.Name, &m.DefaultFormat, &m.SellerID, &m.Tolerance, &m.Managed, timeColumn{&m.CreatedAt}}
	},
}

// Merchant reads a merchant.
func (r Reader) Merchant(ctx context.Context, id merchant.ID) (merchant.Merchant, error) {
	return merchants.one(ctx, r, "WHERE id = ?", id)
}

// MerchantNamed reads a merchant by name.
func (r Reader) MerchantNamed(ctx context.Context, name string) (merchant.Merchant, error) {
	return merchants.one(ctx, r, "WHERE name = ?", name)
}

// Merchants lists every merchant, oldest first.
func (r Reader) Merchants(ctx context.Context) ([]merchant.Merchant, error) {
	return merchants.all(ctx, r, "ORDER BY created_at, id")
}

// AddMerchant stores a new merchant.
func (tx *Tx) AddMerchant(ctx context.Context, m merchant.Merchant) error {
	return merchants.insert(ctx, tx, m)
}

// SaveMerchant stores changes to a merchant that was read under its lock.
func (tx *Tx) SaveMerchant(ctx context.Context, m merchant.Merchant) error {
	return merchants.update(ctx, tx, m)
}

// LockMerchants makes this the only transaction that changes these merchants'
// money state, until it ends. What it read of them before may be stale.
func (tx *Tx) LockMerchants(ctx context.Context, ids ...merchant.ID) error {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id merchant.ID) bool { return id == "" || tx.locked[id] })
	if !tx.isPostgres || len(ids) == 0 {
		return nil
	}
	among, list := in(tx.Reader, "id", ids)
	if _, err := tx.exec(ctx, "SELECT 1 FROM merchants WHERE "+among+" ORDER BY id FOR NO KEY UPDATE"+keepPlan, list); err != nil {
		return fmt.Errorf("locking merchants: %w", err)
	}
	if tx.locked == nil {
		tx.locked = map[merchant.ID]bool{}
	}
	for _, id := range ids {
		tx.locked[id] = true
	}
	return nil
}

// Count adds to a named counter and returns its new value. The counter stays
// locked until the transaction ends, so adding 0 takes a lock of that name.
func (tx *Tx) Count(ctx context.Context, name string, add int64) (int64, error) {
	return queryValue[int64](ctx, tx.Reader, `INSERT INTO counters (name, value) VALUES (?, ?)
		ON CONFLICT (name) DO UPDATE SET value = counters.value + excluded.value RETURNING value`, name, add)
}

// Counter reads a named counter.
func (r Reader) Counter(ctx context.Context, name string) (int64, error) {
	return queryValue[int64](ctx, r, "SELECT value FROM counters WHERE name = ?", name)
}
