package api

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// recordedEvent has the fields of the standard format's body.
type recordedEvent struct {
	ID        events.ID       `json:"id"`
	Type      events.Type     `json:"type"`
	Timestamp time.Time       `json:"timestamp"`
	Sequence  int64           `json:"sequence" doc:"Counts the merchant's events from 1, with no gaps"`
	ObjectID  string          `json:"objectId"`
	Data      json.RawMessage `json:"data"`
}

func showEvent(e events.Event) recordedEvent {
	return recordedEvent{e.ID, e.Type, e.CreatedAt, e.Sequence, e.Object, e.Data}
}

type eventQuery struct {
	Paging
	Type     events.Type `query:"type" maxLength:"100"`
	ObjectID string      `query:"objectId" maxLength:"200" doc:"The session, transfer, send, payout or request that it is about"`
	After    int64       `query:"after" minimum:"-1" default:"-1" doc:"Lists oldest first, from the sequence after this. Poll with the last that you saw, or 0"`
}

func (a *API) addEvents() {
	readers := scopes(merchant.Read, merchant.Webhooks)
	handle(a, Route{Method: http.MethodGet, Path: "/api/events", Scopes: readers, Summary: "List events"},
		func(ctx context.Context, in *eventQuery) (list[recordedEvent], error) {
			if types := append(events.Subscribable(), events.WebhookTest, events.KinTransaction); in.Type != "" && !slices.Contains(types, in.Type) {
				return list[recordedEvent]{}, fault.Invalid.New("type %q is no event: choose from %v", in.Type, types)
			}
			filter := store.EventFilter{Type: in.Type, Object: in.ObjectID}
			if in.After >= 0 {
				filter.After = &in.After
			}
			page, err := a.store.Events(ctx, caller(ctx).Merchant, filter, in.page())
			return listOf(page, showEvent), err
		})
	handle(a, Route{Method: http.MethodGet, Path: "/api/events/{id}", Scopes: readers, Summary: "Get an event"},
		func(ctx context.Context, in *byID) (recordedEvent, error) {
			event, err := a.store.Event(ctx, caller(ctx).Merchant, events.ID(in.ID))
			return showEvent(event), err
		})
}
