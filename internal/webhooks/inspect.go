package webhooks

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/merchant"
)

// Hidden stands in for a secret or a signature.
const Hidden = "[hidden]"

// Record is a delivery with each request that was made for it.
type Record struct {
	delivery.Delivery
	// Body is the same in each request.
	Body string
	// Log is oldest first.
	Log []Exchange
}

// Exchange is an attempt, with its request's headers. Signatures and secrets are Hidden.
type Exchange struct {
	delivery.Attempt
	Headers map[string]string
}

// Inspect reads a delivery in full. Requests are not stored, but rendered again.
func (r *Registry) Inspect(ctx context.Context, owner merchant.ID, id delivery.ID) (record Record, err error) {
	if record.Delivery, err = r.store.Delivery(ctx, owner, id); err != nil {
		return record, err
	}
	wire, err := format.Of(record.Format)
	if err != nil {
		return record, err
	}
	message, err := r.messageOf(ctx, record.Delivery)
	if err != nil {
		return record, err
	}
	attempts, err := r.store.Attempts(ctx, id)
	if err != nil {
		return record, err
	}
	for _, attempt := range attempts {
		record.Log = append(record.Log, Exchange{attempt, shownHeaders(wire, message, attempt.StartedAt)})
	}
	_, body, err := wire.Render(message)
	record.Body = string(body)
	return record, err
}

func (r *Registry) messageOf(ctx context.Context, sent delivery.Delivery) (message format.Message, err error) {
	event, err := r.store.Event(ctx, sent.Merchant, sent.Event)
	if err != nil {
		return message, err
	}
	owner, err := r.store.Merchant(ctx, sent.Merchant)
	if err != nil {
		return message, err
	}
	message = format.Message{Event: &event, Seller: owner.SellerID, Secrets: []string{Hidden}}
	endpoint, err := r.store.Endpoint(ctx, sent.Merchant, sent.Endpoint)
	if errors.Is(err, fault.NotFound) {
		return message, nil
	}
	if message.Options = endpoint.Options; endpoint.Secret == "" {
		message.Secrets = nil
	}
	return message, err
}

func shownHeaders(wire *format.Format, message format.Message, sentAt time.Time) map[string]string {
	message.SentAt = sentAt
	header, _, _ := wire.Render(message) // Inspect reports an event that cannot be rendered
	shown := make(map[string]string, len(header))
	for name, values := range header {
		if shown[name] = values[0]; strings.HasSuffix(strings.ToLower(name), "-signature") || strings.Contains(name, "HMAC") {
			shown[name] = Hidden
		}
	}
	return shown
}
