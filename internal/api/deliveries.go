package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/store"
)

func (w webhookRoutes) addDeliveries() {
	handle(w.API, webhookRoute(http.MethodGet, "/api/deliveries", "List deliveries", 0), w.deliveries)
	handle(w.API, webhookRoute(http.MethodGet, "/api/deliveries/{id}", "Get a delivery", 0), w.inspect)
	handle(w.API, webhookRoute(http.MethodPost, "/api/deliveries/{id}/replay", "Replay a delivery", 0), w.replay)
	handle(w.API, webhookRoute(http.MethodPost, "/api/deliveries/replay", "Replay failed deliveries", 0), w.replayFailed)
}

// Delivery is one event on its way to one webhook. It is exported only so that huma reads it when embedded.
type Delivery struct {
	ID            delivery.ID         `json:"id"`
	WebhookID     delivery.EndpointID `json:"webhookId"`
	Format        delivery.Format     `json:"format"`
	EventID       events.ID           `json:"eventId"`
	EventType     events.Type         `json:"eventType"`
	ObjectID      string              `json:"objectId"`
	Status        delivery.Status     `json:"status" enum:"pending,delivered,failed"`
	AttemptCount  int                 `json:"attemptCount"`
	LastAttempt   *deliveryAttempt    `json:"lastAttempt,omitempty"`
	NextAttemptAt *time.Time          `json:"nextAttemptAt"`
	FailedAt      *time.Time          `json:"failedAt"`
	CreatedAt     time.Time           `json:"createdAt"`
}

type deliveryAttempt struct {
	StartedAt  time.Time         `json:"startedAt"`
	DurationMs float64           `json:"durationMs"`
	URL        string            `json:"url"`
	Headers    map[string]string `json:"headers,omitempty" doc:"The request's, with signatures and secrets hidden"`
	Status     *int              `json:"status" doc:"Null if no reply came"`
	Reply      string            `json:"reply" doc:"The start of the reply's body"`
	Error      string            `json:"error,omitempty"`
}

func showDelivery(d delivery.Delivery) Delivery {
	shown := Delivery{
		ID: d.ID, WebhookID: d.Endpoint, Format: d.Format, EventID: d.Event, EventType: d.EventType, ObjectID: d.Object, Status: d.Status,
		AttemptCount: d.Attempts, NextAttemptAt: events.Optional(d.NextAttemptAt), FailedAt: events.Optional(d.FailedAt), CreatedAt: d.CreatedAt,
	}
	if d.Attempts > 0 {
		shown.LastAttempt = new(showAttempt(d.Last, nil))
	}
	return shown
}

func showAttempt(a delivery.Attempt, headers map[string]string) deliveryAttempt {
	return deliveryAttempt{a.StartedAt, float64(a.Duration.Microseconds()) / 1000, a.URL, headers, events.Optional(a.Status), a.Reply, a.Error}
}

func (w webhookRoutes) deliveries(ctx context.Context, in *struct {
	Paging
	WebhookID delivery.EndpointID `query:"webhookId" maxLength:"200"`
	EventID   events.ID           `query:"eventId" maxLength:"200"`
	ObjectID  string              `query:"objectId" maxLength:"200" doc:"The session, transfer, send, payout or request that the event is about"`
	Status    delivery.Status     `query:"status" enum:"pending,delivered,failed"`
}) (list[Delivery], error) {
	filter := store.DeliveryFilter{Endpoint: in.WebhookID, Event: in.EventID, Object: in.ObjectID, Status: in.Status}
	page, err := w.store.Deliveries(ctx, caller(ctx).Merchant, filter, in.page())
	return listOf(page, showDelivery), err
}

func (w webhookRoutes) deliveriesTo(ctx context.Context, in *struct {
	Paging
	ID     delivery.EndpointID `path:"id" maxLength:"200"`
	Status delivery.Status     `query:"status" enum:"pending,delivered,failed"`
}) (list[Delivery], error) {
	if _, err := w.registry.Get(ctx, caller(ctx).Merchant, in.ID); err != nil {
		return list[Delivery]{}, err
	}
	page, err := w.store.Deliveries(ctx, caller(ctx).Merchant, store.DeliveryFilter{Endpoint: in.ID, Status: in.Status}, in.page())
	return listOf(page, showDelivery), err
}

type deliveryRecord struct {
	Delivery
	Body     string            `json:"body" doc:"The request's body, byte for byte"`
	Attempts []deliveryAttempt `json:"attempts" nullable:"false" doc:"Oldest first"`
}

func (w webhookRoutes) inspect(ctx context.Context, in *byID) (deliveryRecord, error) {
	record, err := w.registry.Inspect(ctx, caller(ctx).Merchant, delivery.ID(in.ID))
	shown := deliveryRecord{showDelivery(record.Delivery), record.Body, make([]deliveryAttempt, len(record.Log))}
	for i, exchange := range record.Log {
		shown.Attempts[i] = showAttempt(exchange.Attempt, exchange.Headers)
	}
	return shown, err
}

func (w webhookRoutes) replay(ctx context.Context, in *byID) (Delivery, error) {
	queued, err := w.registry.Replay(ctx, caller(ctx).Merchant, delivery.ID(in.ID))
	return showDelivery(queued), err
}

type deliveriesToReplay struct {
	Since     time.Time           `json:"since" doc:"All that failed at or after this time"`
	WebhookID delivery.EndpointID `json:"webhookId,omitempty" maxLength:"200" doc:"Only those to this webhook"`
}

type deliveriesReplayed struct {
	Replayed int `json:"replayed"`
}

func (w webhookRoutes) replayFailed(ctx context.Context, in *struct{ Body deliveriesToReplay }) (deliveriesReplayed, error) {
	count, err := w.registry.ReplayFailed(ctx, caller(ctx).Merchant, in.Body.WebhookID, in.Body.Since)
	return deliveriesReplayed{count}, err
}
