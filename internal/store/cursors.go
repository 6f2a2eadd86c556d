package store

import (
	"context"
	"errors"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/fault"
)

// ErrFenced means that another scanner has taken the chain over.
var ErrFenced = errors.New("another scanner has taken over the chain")

// Lease is the right to move a chain's cursor. Each has a higher epoch than the last.
type Lease struct {
	Network chains.Network
	Epoch   int64
}

type cursorRow struct {
	network  chains.Network
	position cursor.Cursor
}

var cursors = table[cursorRow]{
	name: "cursors", noun: "cursor", columns: "network, progress",
	fields: func(row *cursorRow) []any { return []any{&row.network, jsonColumn{&row.position}} },
}

// Cursor reads how far a chain is scanned. It is zero before the first scan.
func (r Reader) Cursor(ctx context.Context, network chains.Network) (cursor.Cursor, error) {
	row, err := cursors.one(ctx, r, "WHERE network = ?", network)
	if errors.Is(err, fault.NotFound) {
		err = nil
	}
	return row.position, err
}

// LockCursor reads a chain's cursor, and keeps its scanner from committing
// until this transaction ends.
func (tx *Tx) LockCursor(ctx context.Context, network chains.Network) (cursor.Cursor, error) {
	row, err := cursors.one(ctx, tx.Reader, "WHERE network = ?"+tx.forUpdate(), network)
	return row.position, err
}

// clock is the database's own time, in micros, so that replicas' clocks need not agree.
func (r Reader) clock() string {
	if r.isPostgres {
		return "CAST(extract(epoch FROM clock_timestamp()) * 1000000 AS BIGINT)"
	}
	return "CAST(unixepoch('subsec') * 1000000 AS BIGINT)"
}

// Lead takes a chain's lease for a term, unless another scanner holds it.
// A SQLite file has one daemon, so there it is always free.
func (tx *Tx) Lead(ctx context.Context, network chains.Network, term time.Duration) (lease Lease, taken bool, err error) {
	epoch, err := queryValue[int64](ctx, tx.Reader, "INSERT INTO cursors (network, progress, epoch, lease_until) VALUES (?, '{}', 1, "+tx.clock()+` + ?)
		ON CONFLICT (network) DO UPDATE SET epoch = cursors.epoch + 1, lease_until = excluded.lease_until
		WHERE ? OR cursors.lease_until < `+tx.clock()+" RETURNING epoch", network, term.Microseconds(), !tx.isPostgres)
	return Lease{network, epoch}, epoch > 0, err
}

// Renew makes the lease last for a term from now. A term of 0 gives it up.
func (tx *Tx) Renew(ctx context.Context, lease Lease, term time.Duration) error {
	return fenced(tx.exec(ctx, "UPDATE cursors SET lease_until = "+tx.clock()+" + ? WHERE network = ? AND epoch = ?", term.Microseconds(), lease.Network, lease.Epoch))
}

// SaveCursor moves the cursor, or gives ErrFenced. It must be a scan's first write.
func (tx *Tx) SaveCursor(ctx context.Context, lease Lease, position cursor.Cursor) error {
	return fenced(tx.exec(ctx, "UPDATE cursors SET progress = ? WHERE network = ? AND epoch = ?"+keepPlan, jsonColumn{position}, lease.Network, lease.Epoch))
}

func fenced(changed int64, err error) error {
	if err == nil && changed == 0 {
		return ErrFenced
	}
	return err
}

// ResetCursor forgets how far a chain was scanned, and fences its scanner, so
// that the next starts afresh. Transfers that were still pending are dropped.
func (tx *Tx) ResetCursor(ctx context.Context, network chains.Network) error {
	for _, statement := range []string{
		"UPDATE cursors SET progress = '{}', epoch = epoch + 1, lease_until = 0 WHERE network = ?",
		"UPDATE transfers SET status = 'dropped' WHERE status = 'pending' AND network = ?",
		// With no hash, a later reorg at the same height leaves them be.
		"UPDATE transfers SET block_hash = '' WHERE network = ?",
		"DELETE FROM gaps WHERE network = ?",
		"DELETE FROM held_transactions WHERE network = ?",
		"DELETE FROM alerts WHERE network = ? AND merchant_id = ''",
	} {
		if _, err := tx.exec(ctx, statement, network); err != nil {
			return err
		}
	}
	return nil
}
