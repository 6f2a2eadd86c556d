package config

import (
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/webhooks"
)

// Webhook is an endpoint that the file declares. What the file leaves out is
// zero. Its format, event names and destination are checked when it is applied.
type Webhook struct {
	URL    string
	Format string
	Secret string
	Events []string
	// Retry is nil for the format's own waits, and empty for no retries.
	Retry         []time.Duration
	Timeout       time.Duration
	MaxConcurrent int
	// RateLimit is in deliveries a second.
	RateLimit            float64
	LegacySecretHeaders  bool
	TimestampedSignature bool
	// Place is its file, line and key, for errors.
	Place string
}

// Spec returns the webhook as the registry takes it.
func (w Webhook) Spec() webhooks.Spec {
	return webhooks.Spec{
		URL: w.URL, Format: delivery.Format(w.Format), Secret: w.Secret, Events: w.Events, Place: w.Place,
		Options: delivery.Options{
			Retry: w.Retry, Timeout: w.Timeout, MaxConcurrent: w.MaxConcurrent, RateLimit: w.RateLimit,
			LegacySecretHeaders: w.LegacySecretHeaders, TimestampedSignature: w.TimestampedSignature,
		},
	}
}

func readWebhooks(merchant *value) (declared []Webhook) {
	for _, table := range merchant.field("webhooks").tables(webhookSection) {
		retry := table.field("retry")
		if len(retry.items()) > webhooks.MaxRetries {
			retry.fail("this has over %d waits: use fewer, longer ones", webhooks.MaxRetries)
		}
		declared = append(declared, Webhook{
			URL:                  read(table.require("url", `"https://shop.example/hooks"`), "", parseWebURL),
			Format:               read(table.field("format"), "", optional(parseWord)),
			Secret:               read(table.field("secret"), "", parseSecret),
			Events:               readList(table.field("events"), parseWord),
			Retry:                readList(retry, duration("0s", "30d")),
			Timeout:              read(table.field("timeout"), 0, duration("1ms", "5m")),
			MaxConcurrent:        read(table.field("max_concurrent"), 0, integer(1, 1000)),
			RateLimit:            read(table.field("rate_limit"), 0, parseRate),
			LegacySecretHeaders:  read(table.field("legacy_secret_headers"), false, parseBool),
			TimestampedSignature: read(table.field("timestamped_signature"), false, parseBool),
			Place:                table.place(),
		})
	}
	return declared
}
