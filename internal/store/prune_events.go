package store

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
)

// pruneBatch is small so that no payment waits long for the write lock.
const pruneBatch = 100

var eventAges = table[events.Event]{
	name: newEvents.name, noun: newEvents.noun,
	columns: "id, merchant_id, created_at",
	fields:  func(e *events.Event) []any { return []any{&e.ID, &e.Merchant, timeColumn{&e.CreatedAt}} },
}

// PruneEvents deletes the events made before a time, with their deliveries and
// attempts, and counts them. An event stays while any delivery of it is queued,
// or if one failed since that time.
func (s *Store) PruneEvents(ctx context.Context, before time.Time) (pruned int64, err error) {
	for after := events.ID(""); ; {
		batch, err := eventAges.all(ctx, s.Reader, "WHERE id > ? ORDER BY id LIMIT ?", after, pruneBatch) // ids sort by age
		batch = slices.DeleteFunc(batch, func(event events.Event) bool { return !event.CreatedAt.Before(before) })
		if err != nil || len(batch) == 0 {
			return pruned, err
		}
		var deleted int64
		if err := s.Update(ctx, func(tx *Tx) (err error) {
			deleted, err = tx.pruneEvents(ctx, batch, before)
			return err
		}); err != nil {
			return pruned, fmt.Errorf("deleting old events: %w", err)
		}
		pruned, after = pruned+deleted, batch[len(batch)-1].ID
	}
}

func (tx *Tx) pruneEvents(ctx context.Context, batch []events.Event, before time.Time) (int64, error) {
	old, owners := make([]events.ID, len(batch)), make([]merchant.ID, len(batch))
	for i, event := range batch {
		old[i], owners[i] = event.ID, event.Merchant
	}
	if err := tx.LockMerchants(ctx, owners...); err != nil { // against a replay
		return 0, err
	}
	among, list := in(tx.Reader, "event_id", old)
	kept, err := queryColumn[events.ID](ctx, tx.Reader, "SELECT DISTINCT event_id FROM webhook_deliveries WHERE "+among+
		" AND (failed_at >= ? OR (SELECT 1 FROM webhook_queue WHERE delivery_id = id) IS NOT NULL)", list, micros(before))
	if err != nil {
		return 0, err
	}
	old = slices.DeleteFunc(old, func(id events.ID) bool { return slices.Contains(kept, id) })
	among, list = in(tx.Reader, "event_id", old)
	if _, err := tx.exec(ctx, "DELETE FROM webhook_attempts WHERE delivery_id IN (SELECT id FROM webhook_deliveries WHERE "+among+")", list); err != nil {
		return 0, err
	}
	if _, err := tx.exec(ctx, "DELETE FROM webhook_deliveries WHERE "+among, list); err != nil {
		return 0, err
	}
	among, list = in(tx.Reader, "id", old)
	// An echo that stays needs the data for itself.
	if _, err := tx.exec(ctx, "UPDATE events AS e SET data = "+eventData+" WHERE data = '' AND object_id IN (SELECT object_id FROM events WHERE "+among+") AND NOT "+among, list, list); err != nil {
		return 0, err
	}
	return tx.exec(ctx, "DELETE FROM events WHERE "+among, list)
}
