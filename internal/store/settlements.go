package store

import (
	"context"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
)

var settlements = table[checkout.Settlement]{
	name: "settlements", noun: "settlement",
	columns: "id, merchant_id, resource_id, network, tx, payer, amount, status, reason, transfer_id, created_at, reported_at, checked_at",
	fields: func(s *checkout.Settlement) []any {
		return []any{&s.ID, &s.Merchant, &s.Resource, &s.Network, &s.Tx, &s.Payer, &s.Amount, &s.Status, &s.Reason, &s.Transfer,
			timeColumn{&s.CreatedAt}, timeColumn{&s.ReportedAt}, timeColumn{&s.CheckedAt}}
	},
}

// AddSettlement stores a new settlement.
func (tx *Tx) AddSettlement(ctx context.Context, settlement checkout.Settlement) error {
	return settlements.insert(ctx, tx, settlement)
}

// SaveSettlement stores changes to a settlement.
func (tx *Tx) SaveSettlement(ctx context.Context, settlement checkout.Settlement) error {
	return settlements.update(ctx, tx, settlement)
}

// Settlement reads one of a merchant's settlements.
func (r Reader) Settlement(ctx context.Context, owner merchant.ID, id checkout.SettlementID) (checkout.Settlement, error) {
	return settlements.one(ctx, r, "WHERE id = ? AND merchant_id = ?", id, owner)
}

// Settlements lists a merchant's settlements, of one status if one is given.
func (r Reader) Settlements(ctx context.Context, owner merchant.ID, status checkout.SettlementStatus, page Page) (List[checkout.Settlement], error) {
	return settlements.page(ctx, r, new(where).and("merchant_id = ?", owner).andIf(status != "", "status = ?", status), page)
}

// SettlementsOf reads everyone's reports of transactions on a network, oldest first.
func (r Reader) SettlementsOf(ctx context.Context, network chains.Network, hashes []chains.TxHash) ([]checkout.Settlement, error) {
	among, list := in(r, "tx", slices.DeleteFunc(slices.Clone(hashes), func(hash chains.TxHash) bool { return hash == "" }))
	return settlements.all(ctx, r, "WHERE "+among+" AND network || '' = ? ORDER BY id || ''"+keepPlan, list, network)
}

// PendingSettlements reads the pending settlements that were checked longest ago.
func (r Reader) PendingSettlements(ctx context.Context, network chains.Network, limit int) ([]checkout.Settlement, error) {
	return settlements.all(ctx, r, "WHERE status = 'pending' AND network = ? ORDER BY checked_at LIMIT ?", network, limit)
}
