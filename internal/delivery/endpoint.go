// Package delivery holds the vocabulary of webhooks: endpoints, deliveries and
// attempts, and the rules about them that need no I/O.
package delivery

import (
	"net/url"
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/seal"
)

// EndpointID names an endpoint.
type EndpointID string

// Format names a way to render and sign events.
type Format string

// Agora is the format of Kin apps' endpoints. They are managed with their app,
// and get only the events that are addressed to them.
const Agora Format = "agora"

// Everything stands in an endpoint's Types for each type, present and future.
const Everything events.Type = "*"

// Disabled says why an endpoint is switched off. It is empty for one that is on.
type Disabled string

// The reasons. An endpoint keeps its queue under each, and only a Removed one
// stops adding to it.
const (
	Paused Disabled = "paused"
	// Gone means that it answered 410.
	Gone Disabled = "gone"
	// Removed means that the configuration file no longer declares it.
	Removed Disabled = "removed"
)

// Endpoint is a URL to which a merchant's events are sent.
type Endpoint struct {
	ID       EndpointID
	Merchant merchant.ID
	URL      string
	Format   Format
	// Events holds the names that the merchant gave, and Types what they stand for.
	Events []string
	Types  []events.Type
	Options
	// Secret is empty if deliveries are unsigned.
	Secret seal.Sealed
	// OldSecret, from before a rotation, signs until OldSecretUntil.
	OldSecret      seal.Sealed
	OldSecretUntil time.Time
	Disabled       Disabled
	// Managed says that the configuration file declares it.
	Managed bool
	// Version rises whenever its dispatcher should read it again.
	Version   int64
	CreatedAt time.Time
	Health
}

// Options are an endpoint's departures from the defaults. Zero is the default.
type Options struct {
	// Retry lists the waits between attempts. Empty but not nil means one attempt.
	Retry         []time.Duration `json:"retry,omitzero"`
	Timeout       time.Duration   `json:"timeout,omitzero"`
	MaxConcurrent int             `json:"maxConcurrent,omitzero"`
	// RateLimit is in attempts a second.
	RateLimit float64 `json:"rateLimit,omitzero"`
	// LegacySecretHeaders and TimestampedSignature are x402layer's.
	LegacySecretHeaders  bool `json:"legacySecretHeaders,omitzero"`
	TimestampedSignature bool `json:"timestampedSignature,omitzero"`
}

// Enabled reports whether attempts are made.
func (e Endpoint) Enabled() bool { return e.Disabled == "" }

// Host names the endpoint in logs and events, since a path may hold a token.
func (e Endpoint) Host() string {
	parsed, err := url.Parse(e.URL)
	if err != nil {
		return ""
	}
	return parsed.Host
}

// Wants reports whether an event of its merchant's is queued for the endpoint.
func (e *Endpoint) Wants(event *events.Event) bool {
	switch {
	case event.Endpoint != "":
		return event.Endpoint == string(e.ID)
	case e.Disabled == Removed, !slices.Contains(subscribable, event.Type):
		return false
	case event.Type == events.WebhookFailing && event.Object == string(e.ID):
		return false
	}
	return slices.Contains(e.Types, event.Type) || slices.Contains(e.Types, Everything)
}

var subscribable = events.Subscribable()
