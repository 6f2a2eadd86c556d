package store

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
)

// outgoing is a new delivery, which is written to both the history and the queue.
type outgoing struct {
	id       delivery.ID
	event    *events.Event
	endpoint *delivery.Endpoint
}

var newDeliveries = table[outgoing]{
	name: "webhook_deliveries", noun: "delivery",
	columns: "id, merchant_id, endpoint_id, event_id, format, failed_at",
	fields: func(o *outgoing) []any {
		return []any{&o.id, &o.event.Merchant, &o.endpoint.ID, &o.event.ID, &o.endpoint.Format, new(int64)}
	},
}

var newJobs = table[outgoing]{
	name: "webhook_queue", noun: "delivery",
	columns: "delivery_id, endpoint_id, event_id, sequence, due_at, tries, queued_at",
	fields: func(o *outgoing) []any {
		return []any{&o.id, &o.endpoint.ID, &o.event.ID, &o.event.Sequence, new(int64), new(int64), timeColumn{&o.event.CreatedAt}}
	},
}

// subscriptions reads only as much of an endpoint as decides what it is sent.
var subscriptions = table[delivery.Endpoint]{
	name: endpoints.name, noun: endpoints.noun,
	columns: "id, merchant_id, format, types, disabled",
	fields: func(e *delivery.Endpoint) []any {
		return []any{&e.ID, &e.Merchant, &e.Format, jsonColumn{&e.Types}, &e.Disabled}
	},
}

// enqueue writes a delivery of each event to each endpoint that wants it. The
// merchants are locked, so no endpoint is deleted meanwhile.
func (tx *Tx) enqueue(ctx context.Context, all []events.Event) error {
	byOwner := map[merchant.ID][]*delivery.Endpoint{}
	for i := range all {
		byOwner[all[i].Merchant] = nil
	}
	among, owners := in(tx.Reader, "merchant_id", slices.Collect(maps.Keys(byOwner)))
	subscribed, err := subscriptions.all(ctx, tx.Reader, "WHERE "+among+keepPlan, owners)
	if err != nil {
		return err
	}
	for i, endpoint := range subscribed {
		byOwner[endpoint.Merchant] = append(byOwner[endpoint.Merchant], &subscribed[i])
	}
	var rows []outgoing
	woken := map[delivery.EndpointID]bool{}
	for i := range all {
		for _, endpoint := range byOwner[all[i].Merchant] {
			if !endpoint.Wants(&all[i]) {
				continue
			}
			rows = append(rows, outgoing{ids.New[delivery.ID]("dlv"), &all[i], endpoint})
			if endpoint.Enabled() {
				woken[endpoint.ID] = true
			}
		}
	}
	if err := newDeliveries.queue(ctx, tx, rows...); err != nil {
		return err
	}
	if err := newJobs.queue(ctx, tx, rows...); err != nil || len(woken) == 0 {
		return err
	}
	return tx.signal(ctx, slices.Collect(maps.Keys(woken))...)
}

// SendFirst is EmitEncoded for an event with an Endpoint, but it is written at
// once and goes ahead of that endpoint's backlog.
func (tx *Tx) SendFirst(ctx context.Context, event events.Event) (delivery.ID, error) {
	id := tx.EmitEncoded(event)
	if err := tx.writeEvents(ctx); err != nil {
		return "", err
	}
	queued, err := queryValue[delivery.ID](ctx, tx.Reader, "SELECT id FROM webhook_deliveries WHERE event_id = ?", id)
	if err != nil {
		return "", fmt.Errorf("reading the new delivery: %w", err)
	}
	return queued, tx.Requeue(ctx, queued)
}
