// Package webhook verifies and parses Tollbell's webhooks, in any of its
// formats. It needs only the standard library.
//
// A webhook may arrive more than once, and a retry may arrive after a later
// event. Keep each Event's ID to drop repeats, and order events by Sequence.
package webhook

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
)

// maxBody is far above any event's size.
const maxBody = 4 << 20

// The reasons for which Verify refuses a request.
var (
	ErrSignature = errors.New("webhook: the signature is missing or does not match: check the secret, and pass the body exactly as it came")
	ErrTimestamp = errors.New("webhook: the request was signed over five minutes from now: it is a replay, or a clock is wrong")
)

// Event is what a webhook says.
type Event struct {
	// Format is "standard", "agentaos", "x402layer", "xsynesis", "agentgate" or "agora".
	Format string
	// ID is the same each time the event is sent. Agora's format has none.
	ID string
	// Type is the event's name in its format, such as "checkout.session.completed".
	Type string
	// Sequence rises with each of a merchant's events. Agora's format has none.
	Sequence int64
	// Data is the event's data, or xSynesis's payload, or Agora's whole body.
	Data json.RawMessage
}

// Verify checks a request against each secret in turn, in constant time, and
// parses it. An empty secret matches nothing.
//
// It refuses a request signed over five minutes from now. The xsynesis and agora
// formats sign no time of sending, so there only dropping repeats stops a replay.
func Verify(header http.Header, body []byte, secrets ...string) (Event, error) {
	if err := signatureOf(header).check(body, secrets); err != nil {
		return Event{}, err
	}
	return ParseUnverified(header, body)
}

// ParseUnverified parses a request that anyone could have sent. It is for
// debugging, and for AgentGate endpoints that have no secret.
func ParseUnverified(header http.Header, body []byte) (Event, error) {
	format := signatureOf(header).format
	if format == "agora" {
		if err := json.Unmarshal(body, new([]json.RawMessage)); err != nil {
			return Event{}, fmt.Errorf("webhook: reading the body: %w", err)
		}
		return Event{Format: format, Type: "kin.transaction", Data: body}, nil
	}
	var envelope struct {
		ID        string          `json:"id"`
		EventID   string          `json:"event_id"`
		Type      string          `json:"type"`
		Event     string          `json:"event"`
		EventType string          `json:"event_type"`
		Sequence  int64           `json:"sequence"`
		Data      json.RawMessage `json:"data"`
		Payload   json.RawMessage `json:"payload"`
	}
	if err := json.Unmarshal(body, &envelope); err != nil {
		return Event{}, fmt.Errorf("webhook: reading the body: %w", err)
	}
	event := Event{format, cmp.Or(envelope.ID, envelope.EventID), cmp.Or(envelope.Type, envelope.Event, envelope.EventType), envelope.Sequence, envelope.Data}
	if event.Data == nil {
		event.Data = envelope.Payload
	}
	if event.Format == "" || event.Type == "" || event.Data == nil {
		return Event{}, errors.New("webhook: the request is in no known format")
	}
	return event, nil
}

// Handler calls receive with each request that Verify accepts, and answers 200
// if it returns nil. An error gets a 500, without its text, so the event is sent
// again. A request that Verify refuses gets a 401, or a 400 if it is malformed.
func Handler(receive func(context.Context, Event) error, secrets ...string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodPost {
			w.Header().Set("Allow", http.MethodPost)
			http.Error(w, "webhook: only POST is allowed", http.StatusMethodNotAllowed)
			return
		}
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
		if err != nil {
			http.Error(w, "webhook: the body was cut off, or is over 4 MB", http.StatusBadRequest)
			return
		}
		switch event, err := Verify(r.Header, body, secrets...); {
		case errors.Is(err, ErrSignature), errors.Is(err, ErrTimestamp):
			http.Error(w, err.Error(), http.StatusUnauthorized)
		case err != nil:
			http.Error(w, err.Error(), http.StatusBadRequest)
		case receive(r.Context(), event) != nil:
			http.Error(w, "webhook: the event was not handled", http.StatusInternalServerError)
		}
	})
}
