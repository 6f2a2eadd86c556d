package store

import (
	"context"
	"database/sql/driver"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

var sendRows = table[sends.Send]{
	name: "sends", noun: "send",
	columns: `id, merchant_id, network, description, hash, expected, status, landed_hash, block_number, level, made, duplicate_of,
		failure, remark, payout_id, payout_at, request_id, approval, pursuit, counted_at, next_at, created_at, ended_at,
		from_address, to_address, spend`,
	fields: func(s *sends.Send) []any {
		return []any{&s.ID, &s.Merchant, &s.Network, &s.Description, &s.Hash, jsonColumn{&s.Expected}, &s.Status,
			&s.Landing.Hash, &s.Landing.Block, &s.Landing.Level, jsonColumn{&s.Landing.Made}, &s.Landing.DuplicateOf,
			jsonColumn{&s.Failure}, &s.Remark, &s.Payout, timeColumn{&s.PayoutAt}, &s.Request, &s.Approval, jsonColumn{&s.Pursuit},
			timeColumn{&s.CountedAt}, timeColumn{&s.NextAt}, timeColumn{&s.CreatedAt}, timeColumn{&s.EndedAt},
			derivedColumn(s.First().From), derivedColumn(s.Recipient()), spendColumn{s}}
	},
}

var payoutRows = table[sends.Send]{name: sendRows.name, noun: "payout", columns: sendRows.columns, fields: sendRows.fields}

// derivedColumn repeats, for queries, something that other columns hold. Reading it does nothing.
type derivedColumn string

func (c derivedColumn) Value() (driver.Value, error) { return string(c), nil }
func (derivedColumn) Scan(any) error                 { return nil }

// spendColumn is derived too.
type spendColumn struct{ s *sends.Send }

func (c spendColumn) Value() (driver.Value, error) { return jsonColumn{c.s.Spend()}.Value() }
func (spendColumn) Scan(any) error                 { return nil }

// AddSend stores a new send.
func (tx *Tx) AddSend(ctx context.Context, send sends.Send) error {
	return sendRows.insert(ctx, tx, send)
}

// SaveSend stores changes to a send that was read under its merchant's lock.
func (tx *Tx) SaveSend(ctx context.Context, send sends.Send) error {
	return sendRows.update(ctx, tx, send)
}

// Send reads one of a merchant's sends.
func (r Reader) Send(ctx context.Context, owner merchant.ID, id sends.ID) (sends.Send, error) {
	return sendRows.one(ctx, r, "WHERE id = ? AND merchant_id = ?", id, owner)
}

// SendFilter narrows a list of sends or payouts.
type SendFilter struct {
	Status  sends.Status
	Network chains.Network
	// Tx is the hash that was given, or the one that landed.
	Tx chains.TxHash
	// Address is the sender or the recipient of the first transfer.
	Address chains.Address
}

func (f SendFilter) where(owner merchant.ID) *where {
	conditions := new(where)
	if f.Tx != "" { // the || keeps the planner on the narrower indexes
		conditions.and("(hash = ? OR landed_hash = ?) AND merchant_id || '' = ?", f.Tx, f.Tx, owner)
	} else {
		conditions.and("merchant_id = ?", owner)
	}
	return conditions.andIf(f.Status != "", "status = ?", f.Status).
		andIf(f.Network != "", "network || '' = ?", f.Network).
		andIf(f.Address != "", "(from_address = ? OR to_address = ?)", f.Address, f.Address)
}

// Sends lists a merchant's sends, those of payouts too.
func (r Reader) Sends(ctx context.Context, owner merchant.ID, filter SendFilter, page Page) (List[sends.Send], error) {
	return sendRows.page(ctx, r, filter.where(owner), page)
}

// Payout reads one of a merchant's payouts, with its send.
func (r Reader) Payout(ctx context.Context, owner merchant.ID, id sends.PayoutID) (sends.Payout, error) {
	send, err := payoutRows.one(ctx, r, "WHERE merchant_id = ? AND payout_id = ? AND payout_id <> ''", owner, id)
	return sends.PayoutOf(send), err
}

// Payouts lists a merchant's payouts, newest first.
func (r Reader) Payouts(ctx context.Context, owner merchant.ID, filter SendFilter, page Page) (List[sends.Payout], error) {
	conditions := filter.where(owner).and("payout_id <> ''").andIf(page.Cursor != "", "payout_id < ?", page.Cursor)
	rows, err := payoutRows.all(ctx, r, "WHERE "+conditions.String()+" ORDER BY payout_id DESC LIMIT ?", append(conditions.args, page.limit()+1)...)
	payouts := make([]sends.Payout, len(rows))
	for i, send := range rows {
		payouts[i] = sends.PayoutOf(send)
	}
	return cut(payouts, page, func(payout *sends.Payout) string { return string(payout.ID) }), err
}

// SendsOf reads a merchant's sends that name a transaction or landed in it, oldest first.
func (r Reader) SendsOf(ctx context.Context, owner merchant.ID, network chains.Network, hash, inner chains.TxHash) ([]sends.Send, error) {
	if inner == "" {
		inner = hash
	}
	return sendRows.all(ctx, r, "WHERE (hash = ? OR hash = ? OR landed_hash = ?) AND merchant_id || '' = ? AND network || '' = ? ORDER BY id || ''",
		hash, inner, hash, owner, network)
}

// CountPendingSends counts a merchant's pending sends.
func (r Reader) CountPendingSends(ctx context.Context, owner merchant.ID) (int, error) {
	return queryValue[int](ctx, r, "SELECT count(*) FROM sends WHERE merchant_id = ? AND status = 'pending'", owner)
}

// Spends reads what a merchant's sends, but for one, have counted toward limits since a time.
func (r Reader) Spends(ctx context.Context, owner merchant.ID, since time.Time, except sends.ID) ([]approvals.Spend, error) {
	return queryAll(ctx, r, func(spend *approvals.Spend) []any { return []any{jsonColumn{spend}} },
		"SELECT spend FROM sends WHERE merchant_id = ? AND counted_at > ? AND id <> ?", owner, micros(since), except)
}

// DueSends reads the sends that have waited longest to be looked at. One in a
// block above the confirmed height is not due, since no answer could decide it.
func (r Reader) DueSends(ctx context.Context, network chains.Network, now time.Time, confirmed uint64, limit int) ([]sends.Send, error) {
	return sendRows.all(ctx, r, "WHERE network = ? AND next_at > 0 AND next_at <= ? AND block_number + 0 <= ? ORDER BY next_at LIMIT ?", network, micros(now), confirmed, limit)
}

// SendsAbove reads the sends with a hash that rest on blocks above a height.
func (r Reader) SendsAbove(ctx context.Context, network chains.Network, height uint64) ([]sends.Send, error) {
	return sendRows.all(ctx, r, "WHERE network = ? AND block_number > ? AND hash || '' <> ''", network, height)
}
