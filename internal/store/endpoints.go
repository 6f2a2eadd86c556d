package store

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
)

// WebhookFailing is the alert for an endpoint that keeps failing. Its subject is the endpoint's id.
const WebhookFailing AlertKind = "webhook_failing"

var endpoints = table[delivery.Endpoint]{
	name: "webhook_endpoints", noun: "webhook",
	columns: `id, merchant_id, url, format, events, types, options, secret, old_secret, old_secret_until,
		disabled, managed, version, created_at, failures, failing_since, resting_until, last_delivered_at`,
	fields: func(e *delivery.Endpoint) []any {
		return []any{
			&e.ID, &e.Merchant, &e.URL, &e.Format, jsonColumn{&e.Events}, jsonColumn{&e.Types}, jsonColumn{&e.Options},
			&e.Secret, &e.OldSecret, timeColumn{&e.OldSecretUntil}, &e.Disabled, &e.Managed, &e.Version, timeColumn{&e.CreatedAt},
			&e.Failures, timeColumn{&e.FailingSince}, timeColumn{&e.RestingUntil}, timeColumn{&e.LastDeliveredAt},
		}
	},
}

// Endpoint reads one of a merchant's endpoints, even a Kin app's.
func (r Reader) Endpoint(ctx context.Context, owner merchant.ID, id delivery.EndpointID) (delivery.Endpoint, error) {
	return endpoints.one(ctx, r, "WHERE id = ? AND merchant_id = ?", id, owner)
}

// Endpoints lists a merchant's endpoints, newest first, without its Kin apps'.
func (r Reader) Endpoints(ctx context.Context, owner merchant.ID, page Page) (List[delivery.Endpoint], error) {
	// Their ids have several shapes, and so do not sort by age.
	conditions := new(where).and("merchant_id = ? AND format <> ?", owner, delivery.Agora)
	if page.Cursor != "" {
		made, id, _ := strings.Cut(page.Cursor, ".")
		createdAt, err := strconv.ParseInt(made, 10, 64)
		if err != nil {
			return List[delivery.Endpoint]{}, fault.Invalid.New("cursor is not one that this list gave out")
		}
		conditions.and("(created_at, id) < (?, ?)", createdAt, id)
	}
	items, err := endpoints.all(ctx, r, "WHERE "+conditions.String()+" ORDER BY created_at DESC, id DESC LIMIT ?", append(conditions.args, page.limit()+1)...)
	return cut(items, page, func(e *delivery.Endpoint) string { return fmt.Sprintf("%d.%s", micros(e.CreatedAt), e.ID) }), err
}

// AllEndpoints lists every merchant's endpoints.
func (r Reader) AllEndpoints(ctx context.Context) ([]delivery.Endpoint, error) {
	return endpoints.all(ctx, r, "ORDER BY id")
}

// CountEndpoints counts what Endpoints lists.
func (r Reader) CountEndpoints(ctx context.Context, owner merchant.ID) (int, error) {
	return queryValue[int](ctx, r, "SELECT count(*) FROM webhook_endpoints WHERE merchant_id = ? AND format <> ?", owner, delivery.Agora)
}

// LockEndpoint reads an endpoint in order to change it. It locks the merchant too.
func (tx *Tx) LockEndpoint(ctx context.Context, owner merchant.ID, id delivery.EndpointID) (delivery.Endpoint, error) {
	if err := tx.LockMerchants(ctx, owner); err != nil {
		return delivery.Endpoint{}, err
	}
	return endpoints.one(ctx, tx.Reader, "WHERE id = ? AND merchant_id = ?"+tx.forUpdate(), id, owner)
}

// AddEndpoint stores a new endpoint.
func (tx *Tx) AddEndpoint(ctx context.Context, endpoint delivery.Endpoint) error {
	return endpoints.insert(ctx, tx, endpoint)
}

// SaveEndpoint stores an endpoint that was read by LockEndpoint. It ends any
// rest, since whoever touches an endpoint wants to see at once if it works.
func (tx *Tx) SaveEndpoint(ctx context.Context, endpoint delivery.Endpoint) error {
	endpoint.Version++
	endpoint.RestingUntil = time.Time{}
	if err := endpoints.update(ctx, tx, endpoint); err != nil {
		return err
	}
	return tx.signal(ctx)
}

// DeleteEndpoint deletes an endpoint that was read by LockEndpoint. What was
// queued for it stays listed, as failed.
func (tx *Tx) DeleteEndpoint(ctx context.Context, id delivery.EndpointID) error {
	_, err := tx.exec(ctx, "UPDATE webhook_deliveries SET failed_at = ? WHERE id IN (SELECT delivery_id FROM webhook_queue WHERE endpoint_id = ?)", micros(time.Now()), id)
	if err == nil {
		_, err = tx.exec(ctx, "DELETE FROM webhook_queue WHERE endpoint_id = ?", id)
	}
	if err == nil {
		_, err = tx.exec(ctx, "DELETE FROM webhook_endpoints WHERE id = ?", id)
	}
	if err == nil {
		err = tx.Clear(ctx, WebhookFailing, string(id))
	}
	if err != nil {
		return fmt.Errorf("deleting a webhook: %w", err)
	}
	return tx.signal(ctx)
}

// SaveHealths stores how endpoints have been answering. The healthy share one
// statement, and so the latest of their times.
func (tx *Tx) SaveHealths(ctx context.Context, healths map[delivery.EndpointID]delivery.Health) error {
	const update = "UPDATE webhook_endpoints SET failures = ?, failing_since = ?, resting_until = ?, last_delivered_at = ? WHERE "
	var healthy []delivery.EndpointID
	var latest int64
	for id, health := range healths {
		if health.Failures == 0 && health.RestingUntil.Before(health.LastDeliveredAt) {
			healthy, latest = append(healthy, id), max(latest, micros(health.LastDeliveredAt))
		} else if _, err := tx.exec(ctx, update+"id = ?",
			health.Failures, micros(health.FailingSince), micros(health.RestingUntil), micros(health.LastDeliveredAt), id); err != nil {
			return err
		}
	}
	// A busy endpoint's row is written once a second, not once a batch.
	among, list := in(tx.Reader, "id", healthy)
	_, err := tx.exec(ctx, update+among+" AND (failures > 0 OR last_delivered_at < ?)", 0, 0, 0, latest, list, latest-time.Second.Microseconds())
	return err
}

// MarkGone switches off an endpoint that answered 410, unless its URL has
// changed since, and reports whether it did.
func (tx *Tx) MarkGone(ctx context.Context, id delivery.EndpointID, url string) (bool, error) {
	changed, err := tx.exec(ctx, "UPDATE webhook_endpoints SET disabled = ?, version = version + 1 WHERE id = ? AND url = ? AND disabled = ''", delivery.Gone, id, url)
	return changed > 0, err
}
