package store

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
)

const (
	eventColumns = "id, merchant_id, sequence, type, object_id, endpoint_id, created_at"
	// eventData is the data of the event e. An echo's is in the row before it,
	// which is found by order so that only one index will do.
	eventData = "coalesce(nullif(e.data, ''), (SELECT data FROM events WHERE merchant_id = e.merchant_id AND sequence >= e.sequence - 1 ORDER BY sequence LIMIT 1))"
)

func eventFields(e *events.Event) []any {
	return []any{&e.ID, &e.Merchant, &e.Sequence, &e.Type, &e.Object, &e.Endpoint, timeColumn{&e.CreatedAt}, rawColumn{&e.Data}}
}

var (
	newEvents = table[events.Event]{name: "events", noun: "event", columns: eventColumns + ", data", fields: eventFields}
	eventRows = table[events.Event]{name: "events e", noun: "event", columns: eventColumns + ", " + eventData, fields: eventFields}
)

// Emit records an event, and queues its deliveries, when the transaction
// commits. The data is the type's struct from package events.
func (tx *Tx) Emit(owner merchant.ID, kind events.Type, object string, data any) {
	encoded, err := json.Marshal(data)
	if err != nil {
		tx.unencodable = fmt.Errorf("encoding a %s event: %w", kind, err)
	}
	tx.EmitEncoded(events.Event{Merchant: owner, Type: kind, Object: object, Data: encoded})
}

// EmitEncoded is Emit for an event whose Data is ready, or that has an Endpoint.
// It sets ID, Sequence and CreatedAt.
func (tx *Tx) EmitEncoded(event events.Event) events.ID {
	event.ID, event.CreatedAt = ids.New[events.ID]("evt"), Now()
	tx.emitted = append(tx.emitted, event)
	return event.ID
}

// EmitTwice is Emit for an event and its echo, which differs only in type.
// Their data is stored once.
func (tx *Tx) EmitTwice(owner merchant.ID, kind, echo events.Type, object string, data any) {
	tx.Emit(owner, kind, object, data)
	tx.EmitEncoded(events.Event{Merchant: owner, Type: echo, Object: object})
}

func (tx *Tx) writeEvents(ctx context.Context) error {
	all, counts := tx.emitted, map[merchant.ID]int64{}
	if tx.emitted = nil; len(all) == 0 || tx.unencodable != nil {
		return tx.unencodable
	}
	for i := range all {
		counts[all[i].Merchant]++
	}
	// The merchant's row stays locked, so sequence order is commit order.
	last := map[merchant.ID]int64{}
	for _, owner := range slices.Sorted(maps.Keys(counts)) {
		end, err := queryValue[int64](ctx, tx.Reader, "UPDATE merchants SET last_event = last_event + ? WHERE id = ? RETURNING last_event"+keepPlan, counts[owner], owner)
		if err != nil {
			return fmt.Errorf("numbering events: %w", err)
		}
		last[owner] = end - counts[owner]
	}
	for i := range all {
		last[all[i].Merchant]++
		all[i].Sequence = last[all[i].Merchant]
	}
	if err := newEvents.queue(ctx, tx, all...); err != nil {
		return err
	}
	return tx.enqueue(ctx, all)
}

// Event reads one of a merchant's events.
func (r Reader) Event(ctx context.Context, owner merchant.ID, id events.ID) (events.Event, error) {
	return eventRows.one(ctx, r, "WHERE id = ? AND merchant_id = ?", id, owner)
}

// EventFilter narrows a list of events.
type EventFilter struct {
	Type   events.Type
	Object string
	// After lists, oldest first, the events whose sequence is above it. A poller
	// that passes the last it saw misses none. Nil lists newest first.
	After *int64
}

// Events lists a merchant's events.
func (r Reader) Events(ctx context.Context, owner merchant.ID, filter EventFilter, page Page) (List[events.Event], error) {
	conditions := new(where).andIf(filter.Type != "", "type = ?", filter.Type)
	if filter.Object != "" { // the || keeps the planner on the object's index
		conditions.and("object_id = ? AND merchant_id || '' = ?", filter.Object, owner)
	} else {
		conditions.and("merchant_id = ?", owner)
	}
	order, beyond := "DESC", "sequence < ?"
	if filter.After != nil {
		order, beyond = "ASC", "sequence > ?"
		conditions.and(beyond, *filter.After)
	}
	if page.Cursor != "" {
		sequence, err := strconv.ParseInt(page.Cursor, 10, 64)
		if err != nil {
			return List[events.Event]{}, fault.Invalid.New("cursor is not one that this list gave out")
		}
		conditions.and(beyond, sequence)
	}
	items, err := eventRows.all(ctx, r, "WHERE "+conditions.String()+" ORDER BY sequence "+order+" LIMIT ?", append(conditions.args, page.limit()+1)...)
	return cut(items, page, func(event *events.Event) string { return strconv.FormatInt(event.Sequence, 10) }), err
}
