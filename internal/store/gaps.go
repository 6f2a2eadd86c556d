package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/cursor"
)

type gapRow struct {
	network chains.Network
	cursor.Gap
}

var gaps = table[gapRow]{
	name: "gaps", noun: "gap", columns: "network, from_block, to_block, from_time, to_time, doubted",
	fields: func(g *gapRow) []any {
		return []any{&g.network, &g.From, &g.To, timeColumn{&g.FromTime}, timeColumn{&g.ToTime}, &g.Doubted}
	},
}

// Gaps lists the blocks of a network that were never read, in order.
func (r Reader) Gaps(ctx context.Context, network chains.Network) ([]cursor.Gap, error) {
	rows, err := gaps.all(ctx, r, "WHERE network = ? ORDER BY from_block", network)
	found := make([]cursor.Gap, len(rows))
	for i, row := range rows {
		found[i] = row.Gap
	}
	return found, err
}

// SetGaps replaces a network's gaps.
func (tx *Tx) SetGaps(ctx context.Context, network chains.Network, all []cursor.Gap) error {
	if _, err := tx.exec(ctx, "DELETE FROM gaps WHERE network = ?", network); err != nil {
		return err
	}
	rows := make([]gapRow, len(all))
	for i, gap := range all {
		rows[i] = gapRow{network, gap}
	}
	return gaps.insert(ctx, tx, rows...)
}

// Hold keeps a transaction that could not be read, or notes that it was tried again.
func (tx *Tx) Hold(ctx context.Context, network chains.Network, held chains.Held) error {
	_, err := tx.exec(ctx, `INSERT INTO held_transactions (network, tx, block_number, reason, tried_at) VALUES (?, ?, ?, ?, ?)
		ON CONFLICT (network, tx) DO UPDATE SET tried_at = excluded.tried_at`, network, held.Tx, held.Block, held.Reason, micros(time.Now()))
	return err
}

// Unhold forgets a held transaction, once it has been read.
func (tx *Tx) Unhold(ctx context.Context, network chains.Network, hash chains.TxHash) error {
	_, err := tx.exec(ctx, "DELETE FROM held_transactions WHERE network = ? AND tx = ?", network, hash)
	return err
}

// HeldTransactions reads those that were last tried before a time, longest ago first.
func (r Reader) HeldTransactions(ctx context.Context, network chains.Network, triedBefore time.Time, limit int) ([]chains.Held, error) {
	return queryAll(ctx, r, func(h *chains.Held) []any { return []any{&h.Tx, &h.Block, &h.Reason} },
		"SELECT tx, block_number, reason FROM held_transactions WHERE network = ? AND tried_at < ? ORDER BY tried_at LIMIT ?", network, micros(triedBefore), limit)
}
