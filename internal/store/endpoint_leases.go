package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
)

// Dispatcher names one run of a dispatcher. It is the fence on an endpoint's lease.
type Dispatcher string

// LeaseEndpoints claims those of the endpoints that are switched on and that no
// other dispatcher holds.
func (tx *Tx) LeaseEndpoints(ctx context.Context, holder Dispatcher, wanted []delivery.EndpointID, term time.Duration) ([]delivery.Endpoint, error) {
	among, list := in(tx.Reader, "id", wanted)
	skipLocked := ""
	if tx.isPostgres {
		skipLocked = " FOR UPDATE SKIP LOCKED"
	}
	// The only daemon on a SQLite file need not wait out its dead predecessor.
	alone := tx.store.isExclusive()
	return queryAll(ctx, tx.Reader, endpoints.fields, "UPDATE webhook_endpoints SET lease_owner = ?, lease_until = "+tx.clock()+` + ?
		WHERE id IN (SELECT id FROM webhook_endpoints WHERE `+among+` AND disabled = ''
			AND (? OR lease_owner = ? OR lease_until < `+tx.clock()+")"+skipLocked+") RETURNING "+endpoints.columns,
		holder, term.Microseconds(), list, alone, holder)
}

// RenewEndpoints extends the leases that are still the holder's, and lists
// them. A term of zero gives them up.
func (tx *Tx) RenewEndpoints(ctx context.Context, holder Dispatcher, held []delivery.EndpointID, term time.Duration) ([]delivery.EndpointID, error) {
	query, list := tx.heldEndpoints(held)
	next := holder
	if term == 0 {
		next, term = "", -time.Second
	}
	return queryColumn[delivery.EndpointID](ctx, tx.Reader, "UPDATE webhook_endpoints SET lease_owner = ?, lease_until = "+tx.clock()+" + ? WHERE id IN ("+query+") RETURNING id",
		next, term.Microseconds(), list, holder)
}

// FenceEndpoints lists the leases that are still the holder's, and keeps them so until the commit.
func (tx *Tx) FenceEndpoints(ctx context.Context, holder Dispatcher, held []delivery.EndpointID) ([]delivery.EndpointID, error) {
	query, list := tx.heldEndpoints(held)
	return queryColumn[delivery.EndpointID](ctx, tx.Reader, query, list, holder)
}

func (tx *Tx) heldEndpoints(held []delivery.EndpointID) (query string, list any) {
	among, list := in(tx.Reader, "id", held)
	return "SELECT id FROM webhook_endpoints WHERE " + among + " AND lease_owner = ? ORDER BY id" + tx.forUpdate(), list
}

// Backlog is what waits for one endpoint.
type Backlog struct {
	Endpoint delivery.EndpointID
	Version  int64
	// Newest is the last sequence that was never attempted, or 0.
	Newest int64
	// RetryAt is when the next of the others is due, or zero.
	RetryAt time.Time
}

// Backlogs surveys the endpoints that are switched on, and are the holder's or free to lease.
func (s *Store) Backlogs(ctx context.Context, holder Dispatcher) ([]Backlog, error) {
	return queryAll(ctx, s.Reader, func(b *Backlog) []any { return []any{&b.Endpoint, &b.Version, &b.Newest, timeColumn{&b.RetryAt}} },
		`SELECT id, version,
			coalesce((SELECT sequence FROM webhook_queue WHERE endpoint_id = e.id AND due_at = 0 ORDER BY sequence DESC LIMIT 1), 0),
			coalesce((SELECT due_at FROM webhook_queue WHERE endpoint_id = e.id AND due_at > 0 ORDER BY due_at LIMIT 1), 0)
		FROM webhook_endpoints e WHERE disabled = '' AND (? OR lease_owner = ? OR lease_until < `+s.clock()+")",
		!s.isPostgres, holder)
}
