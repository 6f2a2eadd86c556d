package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
)

// CountExpiredSessions counts, up to a limit, a link's expired sessions that were made since a time.
func (r Reader) CountExpiredSessions(ctx context.Context, link checkout.ResourceID, since time.Time, limit int) (int, error) {
	return queryValue[int](ctx, r, `SELECT count(*) FROM (SELECT 1 FROM sessions
		WHERE link_id = ? AND link_id <> '' AND status = 'expired' AND id >= ? LIMIT ?) AS expired_ones`, link, ids.Floor("cs", since), limit)
}

// CountUnmatched counts, up to a limit, a merchant's unmatched transfers that were seen since a time.
func (r Reader) CountUnmatched(ctx context.Context, owner merchant.ID, since time.Time, limit int) (int, error) {
	return queryValue[int](ctx, r, `SELECT count(*) FROM (SELECT reason FROM transfers
		WHERE merchant_id = ? AND status = 'unmatched' AND id >= ? ORDER BY id DESC LIMIT ?) AS newest WHERE reason <> ?`,
		owner, ids.Floor("tr", since), limit, checkout.OwnWallet)
}

// Credit is the little of a credited transfer that a plot needs.
type Credit struct {
	MinedAt  time.Time
	Amount   chains.Amount
	Currency string
}

// Credits reads, newest first and up to a limit, a merchant's credited transfers that were seen since a time.
func (r Reader) Credits(ctx context.Context, owner merchant.ID, since time.Time, limit int) ([]Credit, error) {
	return queryAll(ctx, r, func(c *Credit) []any { return []any{timeColumn{&c.MinedAt}, &c.Amount, &c.Currency} },
		"SELECT block_time, amount, currency FROM transfers WHERE merchant_id = ? AND status = 'credited' AND id >= ? ORDER BY id DESC LIMIT ?",
		owner, ids.Floor("tr", since), limit)
}
