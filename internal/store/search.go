package store

import (
	"context"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

// SessionsMarked reads a merchant's sessions among the latest holders of some marks.
func (r Reader) SessionsMarked(ctx context.Context, owner merchant.ID, wanted []checkout.Mark, limit int) ([]checkout.Session, error) {
	among, list := in(r, "mark", wanted)
	return sessions.all(ctx, r, "WHERE id IN (SELECT session_id FROM marks WHERE "+among+
		" ORDER BY held_until DESC LIMIT ?) AND merchant_id || '' = ? ORDER BY id || '' DESC", list, limit, owner)
}

// SendsAt reads a merchant's newest sends from an address, and as many to it.
func (r Reader) SendsAt(ctx context.Context, owner merchant.ID, address chains.Address, limit int) ([]sends.Send, error) {
	return sendRows.all(ctx, r, `WHERE id IN (
		SELECT id FROM (SELECT id FROM sends WHERE merchant_id = ? AND from_address = ? ORDER BY id DESC LIMIT ?) AS outgoing UNION
		SELECT id FROM (SELECT id FROM sends WHERE merchant_id = ? AND to_address = ? ORDER BY id DESC LIMIT ?) AS incoming) ORDER BY id || '' DESC`,
		owner, address, limit, owner, address, limit)
}
