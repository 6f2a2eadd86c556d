package store

import (
	"context"
	"math"

	"github.com/tollbell/tollbell/chains"
)

// HighestHeld returns the highest block that has a held transaction, or 0.
func (r Reader) HighestHeld(ctx context.Context, network chains.Network) (uint64, error) {
	return queryValue[uint64](ctx, r, "SELECT coalesce(max(block_number), 0) FROM held_transactions WHERE network = ?", network)
}

// HeldBetween lists the held transactions in a range of blocks, both ends included.
func (r Reader) HeldBetween(ctx context.Context, network chains.Network, from, to uint64) ([]chains.TxHash, error) {
	return queryColumn[chains.TxHash](ctx, r, "SELECT tx FROM held_transactions WHERE network = ? AND block_number BETWEEN ? AND ?",
		network, min(from, math.MaxInt64), min(to, math.MaxInt64))
}
