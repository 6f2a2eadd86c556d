package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
)

var attempts = table[delivery.Attempt]{
	name: "webhook_attempts", noun: "attempt",
	columns: "delivery_id, started_at, nanoseconds, url, status, reply, error",
	fields: func(a *delivery.Attempt) []any {
		return []any{&a.Delivery, timeColumn{&a.StartedAt}, &a.Duration, &a.URL, &a.Status, &a.Reply, &a.Error}
	},
}

// deliveries is a view, for reading only.
var deliveries = table[delivery.Delivery]{
	name: `webhook_deliveries d JOIN events e ON e.id = d.event_id
		LEFT JOIN webhook_queue q ON q.delivery_id = d.id
		LEFT JOIN webhook_attempts a ON a.delivery_id = d.id AND a.started_at = (SELECT max(started_at) FROM webhook_attempts WHERE delivery_id = d.id)`,
	noun: "delivery",
	columns: `d.id, d.merchant_id, d.endpoint_id, d.format, d.event_id, e.type, e.object_id, e.created_at, coalesce(q.due_at, 0), d.failed_at,
		CASE WHEN q.delivery_id IS NOT NULL THEN 'pending' WHEN d.failed_at > 0 THEN 'failed' ELSE 'delivered' END,
		(SELECT count(*) FROM webhook_attempts WHERE delivery_id = d.id),
		coalesce(a.started_at, 0), coalesce(a.nanoseconds, 0), coalesce(a.url, ''), coalesce(a.status, 0), coalesce(a.reply, ''), coalesce(a.error, '')`,
	fields: func(d *delivery.Delivery) []any {
		return []any{
			&d.ID, &d.Merchant, &d.Endpoint, &d.Format, &d.Event, &d.EventType, &d.Object, timeColumn{&d.CreatedAt},
			timeColumn{&d.NextAttemptAt}, timeColumn{&d.FailedAt}, &d.Status, &d.Attempts,
			timeColumn{&d.Last.StartedAt}, &d.Last.Duration, &d.Last.URL, &d.Last.Status, &d.Last.Reply, &d.Last.Error,
		}
	},
}

// Delivery reads one of a merchant's deliveries.
func (r Reader) Delivery(ctx context.Context, owner merchant.ID, id delivery.ID) (delivery.Delivery, error) {
	return deliveries.one(ctx, r, "WHERE d.id = ? AND d.merchant_id || '' = ?", id, owner)
}

// Attempts lists a delivery's latest MaxLimit attempts, oldest first.
func (r Reader) Attempts(ctx context.Context, id delivery.ID) ([]delivery.Attempt, error) {
	return attempts.all(ctx, r, `WHERE delivery_id = ? AND started_at IN
		(SELECT started_at FROM webhook_attempts WHERE delivery_id = ? ORDER BY started_at DESC LIMIT ?) ORDER BY started_at`, id, id, MaxLimit)
}

// DeliveryFilter narrows a list of deliveries.
type DeliveryFilter struct {
	Endpoint delivery.EndpointID
	Event    events.ID
	// Object is the id of what the event is about.
	Object string
	Status delivery.Status
	// FailedSince leaves only those that failed at or after it.
	FailedSince time.Time
}

// Deliveries lists a merchant's deliveries, newest first.
func (r Reader) Deliveries(ctx context.Context, owner merchant.ID, filter DeliveryFilter, page Page) (List[delivery.Delivery], error) {
	// The page's ids are picked first, so that only they are joined.
	picking, args := filter.query(owner, page)
	items, err := deliveries.all(ctx, r, "WHERE d.id IN ("+picking+") ORDER BY d.id DESC", args...)
	return cut(items, page, func(d *delivery.Delivery) string { return string(d.ID) }), err
}

// query selects a page's ids. A || keeps the planner off a column's index, and
// so on that of the narrowest filter.
func (f DeliveryFilter) query(owner merchant.ID, page Page) (string, []any) {
	from, id, merchantID, endpointID := "webhook_deliveries", "id", "merchant_id || ''", "endpoint_id || ''"
	failed := f.Status == delivery.Failed || !f.FailedSince.IsZero()
	switch {
	case f.Event != "" || f.Object != "":
		id = "id || ''"
	case failed, f.Status != delivery.Pending && f.Endpoint == "":
		merchantID = "merchant_id"
	case f.Status == delivery.Pending:
		from, id = "(SELECT delivery_id FROM webhook_queue) AS queued CROSS JOIN webhook_deliveries", "delivery_id"
	default:
		endpointID = "endpoint_id"
	}
	queued := "(SELECT 1 FROM webhook_queue WHERE delivery_id = id)"
	conditions := new(where).and(merchantID+" = ?", owner).
		andIf(id == "delivery_id", "id = queued.delivery_id").
		andIf(f.Endpoint != "", endpointID+" = ?", f.Endpoint).
		andIf(f.Event != "", "event_id = ?", f.Event).
		andIf(f.Object != "", "event_id IN (SELECT id FROM events WHERE object_id = ?)", f.Object).
		andIf(failed, "failed_at > 0 AND failed_at >= ?", micros(f.FailedSince)).
		andIf(f.Status == delivery.Pending, queued+" IS NOT NULL").
		andIf(f.Status == delivery.Delivered, "failed_at = 0 AND "+queued+" IS NULL").
		andIf(page.Cursor != "", id+" < ?", page.Cursor)
	return "SELECT id FROM " + from + " WHERE " + conditions.String() + " ORDER BY " + id + " DESC LIMIT ?", append(conditions.args, page.limit()+1)
}

// Replayable lists, oldest first, up to MaxLimit failed deliveries beyond an id
// whose endpoints still exist. An empty endpoint means any.
func (r Reader) Replayable(ctx context.Context, owner merchant.ID, endpoint delivery.EndpointID, since time.Time, after delivery.ID) ([]delivery.Delivery, error) {
	return queryAll(ctx, r, func(d *delivery.Delivery) []any { return []any{&d.ID, &d.Endpoint} },
		`SELECT id, endpoint_id FROM webhook_deliveries d WHERE merchant_id = ? AND id > ? AND failed_at > 0 AND failed_at >= ? AND ? IN ('', endpoint_id)
			AND (SELECT 1 FROM webhook_endpoints WHERE id = d.endpoint_id) IS NOT NULL ORDER BY id LIMIT ?`, owner, after, micros(since), endpoint, MaxLimit)
}
