package webhooks

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// Test queues a webhook.test event for one endpoint, ahead of its backlog.
func (r *Registry) Test(ctx context.Context, owner merchant.ID, id delivery.EndpointID) (queued delivery.Delivery, err error) {
	data, err := json.Marshal(delivery.Test{WebhookID: id, Message: "This is a test from Tollbell."})
	if err != nil {
		return queued, err
	}
	err = r.store.Update(ctx, func(tx *store.Tx) error {
		endpoint, err := visible(tx.LockEndpoint(ctx, owner, id))
		if err != nil {
			return err
		}
		if !endpoint.Enabled() {
			return fault.Conflict.New("this webhook is switched off: switch it on to test it")
		}
		made, err := tx.SendFirst(ctx, events.Event{Merchant: owner, Type: events.WebhookTest, Object: string(id), Endpoint: string(id), Data: data})
		if err != nil {
			return err
		}
		if queued, err = tx.Delivery(ctx, owner, made); err != nil {
			return err
		}
		return tx.SaveEndpoint(ctx, endpoint)
	})
	return queued, err
}

// Replay sends a delivery again, whatever its status, with the same event id
// and a fresh schedule. If its endpoint is switched off, it waits in the queue.
func (r *Registry) Replay(ctx context.Context, owner merchant.ID, id delivery.ID) (queued delivery.Delivery, err error) {
	err = r.store.UpdateFor(ctx, owner, func(tx *store.Tx) (err error) {
		if queued, err = tx.Delivery(ctx, owner, id); err != nil {
			return err
		}
		if err := requeue(ctx, tx, owner, queued); err != nil {
			return err
		}
		queued, err = tx.Delivery(ctx, owner, id)
		return err
	})
	return queued, err
}

// ReplayFailed sends again all that failed since a time, to one endpoint or, if
// that is empty, to any. It counts them.
func (r *Registry) ReplayFailed(ctx context.Context, owner merchant.ID, endpoint delivery.EndpointID, since time.Time) (count int, err error) {
	if endpoint != "" {
		if _, err := r.store.Endpoint(ctx, owner, endpoint); err != nil {
			return 0, err
		}
	}
	for after := delivery.ID(""); ; {
		var batch []delivery.Delivery
		if err := r.store.UpdateFor(ctx, owner, func(tx *store.Tx) (err error) {
			if batch, err = tx.Replayable(ctx, owner, endpoint, since, after); err != nil || len(batch) == 0 {
				return err
			}
			return requeue(ctx, tx, owner, batch...)
		}); err != nil || len(batch) == 0 {
			return count, err
		}
		count, after = count+len(batch), batch[len(batch)-1].ID
	}
}

func requeue(ctx context.Context, tx *store.Tx, owner merchant.ID, batch ...delivery.Delivery) error {
	ids, woken := make([]delivery.ID, len(batch)), map[delivery.EndpointID]bool{}
	for i, item := range batch {
		if ids[i] = item.ID; woken[item.Endpoint] {
			continue
		}
		woken[item.Endpoint] = true
		endpoint, err := tx.LockEndpoint(ctx, owner, item.Endpoint)
		if errors.Is(err, fault.NotFound) {
			return fault.Conflict.New("this delivery's webhook has been deleted: read its event from /api/events instead")
		}
		if err == nil {
			err = tx.SaveEndpoint(ctx, endpoint)
		}
		if err != nil {
			return err
		}
	}
	return tx.Requeue(ctx, ids...)
}
