package api

import (
	"cmp"
	"encoding/json"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
)

// WebhookSettings can be given at creation or later. It is exported only so that huma reads it when embedded.
type WebhookSettings struct {
	Enabled  *bool `json:"enabled,omitempty"`
	Active   *bool `json:"active,omitempty" doc:"The same as enabled"`
	IsActive *bool `json:"is_active,omitempty" doc:"The same as enabled"`

	Retry                webhookSchedule `json:"retry,omitzero" required:"false" doc:"The waits between attempts; [] for one attempt only; null for the format's own"`
	Timeout              *duration       `json:"timeout,omitempty"`
	MaxConcurrent        *int            `json:"maxConcurrent,omitempty" doc:"The most attempts at once; default 8"`
	RateLimit            *float64        `json:"rateLimit,omitempty" doc:"Attempts a second; 0 for no limit"`
	LegacySecretHeaders  *bool           `json:"legacySecretHeaders,omitempty" doc:"x402layer: also send the secret itself"`
	TimestampedSignature *bool           `json:"timestampedSignature,omitempty" doc:"x402layer: sign as t=…,v1=…"`
}

func (s WebhookSettings) enabled() *bool { return cmp.Or(s.Enabled, s.Active, s.IsActive) }

func (s WebhookSettings) apply(options *delivery.Options) {
	if s.Retry.given {
		options.Retry = convertWaits[time.Duration](s.Retry.waits)
	}
	options.Timeout = *cmp.Or((*time.Duration)(s.Timeout), &options.Timeout)
	options.MaxConcurrent = *cmp.Or(s.MaxConcurrent, &options.MaxConcurrent)
	options.RateLimit = *cmp.Or(s.RateLimit, &options.RateLimit)
	options.LegacySecretHeaders = *cmp.Or(s.LegacySecretHeaders, &options.LegacySecretHeaders)
	options.TimestampedSignature = *cmp.Or(s.TimestampedSignature, &options.TimestampedSignature)
}

// webhookSchedule tells a null list of waits from one that was left out.
type webhookSchedule struct {
	given bool
	waits []duration
}

func (s *webhookSchedule) UnmarshalJSON(text []byte) error {
	s.given = true
	return json.Unmarshal(text, &s.waits)
}

func (s webhookSchedule) MarshalJSON() ([]byte, error) { return json.Marshal(s.waits) }

func (webhookSchedule) Schema(registry huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeArray, Items: duration(0).Schema(registry), Nullable: true}
}

func convertWaits[To, From ~int64](waits []From) []To {
	if waits == nil {
		return nil
	}
	converted := make([]To, len(waits))
	for i, wait := range waits {
		converted[i] = To(wait)
	}
	return converted
}

// Webhook is an endpoint, without its secret. It is exported only so that huma reads it when embedded.
type Webhook struct {
	ID             delivery.EndpointID `json:"id"`
	URL            string              `json:"url"`
	Format         delivery.Format     `json:"format"`
	Events         []string            `json:"events" nullable:"false" doc:"Empty for the format's own"`
	Enabled        bool                `json:"enabled"`
	Active         bool                `json:"active" doc:"The same as enabled"`
	DisabledReason delivery.Disabled   `json:"disabledReason,omitempty" enum:"paused,gone,removed"`
	Managed        bool                `json:"managed" doc:"Declared in the configuration file, and so read-only"`
	Signed         bool                `json:"signed"`
	OldSecretUntil time.Time           `json:"oldSecretUntil,omitzero" doc:"Until when the secret from before a rotation signs"`

	Retry                []duration `json:"retry" doc:"Null for the format's own"`
	Timeout              duration   `json:"timeout,omitempty"`
	MaxConcurrent        int        `json:"maxConcurrent,omitempty"`
	RateLimit            float64    `json:"rateLimit,omitempty"`
	LegacySecretHeaders  bool       `json:"legacySecretHeaders,omitempty"`
	TimestampedSignature bool       `json:"timestampedSignature,omitempty"`

	Failures        int        `json:"failures" doc:"Failed attempts since the last success"`
	FailingSince    *time.Time `json:"failingSince"`
	LastDeliveredAt *time.Time `json:"lastDeliveredAt"`
	CreatedAt       time.Time  `json:"createdAt"`
}

func showWebhook(e delivery.Endpoint) Webhook {
	return Webhook{
		ID: e.ID, URL: e.URL, Format: e.Format, Events: append([]string{}, e.Events...),
		Enabled: e.Enabled(), Active: e.Enabled(), DisabledReason: e.Disabled, Managed: e.Managed,
		Signed: e.Secret != "", OldSecretUntil: e.OldSecretUntil,
		Retry: convertWaits[duration](e.Retry), Timeout: duration(e.Timeout), MaxConcurrent: e.MaxConcurrent, RateLimit: e.RateLimit,
		LegacySecretHeaders: e.LegacySecretHeaders, TimestampedSignature: e.TimestampedSignature,
		Failures: e.Failures, FailingSince: events.Optional(e.FailingSince), LastDeliveredAt: events.Optional(e.LastDeliveredAt), CreatedAt: e.CreatedAt,
	}
}

type webhookWithSecret struct {
	Webhook
	Secret        string `json:"secret,omitempty"`
	SigningSecret string `json:"signing_secret,omitempty" doc:"The same as secret"`
	Success       bool   `json:"success"`
	Message       string `json:"message,omitempty" doc:"At creation"`
}

type webhookList struct {
	Items      []Webhook          `json:"items" nullable:"false"`
	NextCursor *string            `json:"nextCursor"`
	Webhooks   []agentGateWebhook `json:"webhooks" nullable:"false" doc:"The same page, as AgentGate lists it"`
}
