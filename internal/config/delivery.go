package config

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/webhooks"
)

// Delivery is what all webhooks have in common.
type Delivery struct {
	// AllowNetworks are the private ranges that webhooks may reach.
	AllowNetworks []netip.Prefix
	// EncryptionKey is empty when secrets are stored as they are.
	EncryptionKey string
	// Timeout is WEBHOOK_TIMEOUT_MS, and zero when that is not set.
	Timeout time.Duration
	// MaxRetries is WEBHOOK_MAX_RETRIES, and nil when that is not set.
	MaxRetries *int
}

func readDelivery(top *value) Delivery {
	table := top.field("delivery").table(deliverySection)
	delivery := Delivery{
		AllowNetworks: readList(table.field("allow_networks"), parsePrefix),
		EncryptionKey: read(table.field("encryption_key"), "", parseSecret),
		Timeout:       time.Duration(readVariable(top.file, "WEBHOOK_TIMEOUT_MS", 0, integer(1, 300_000))) * time.Millisecond,
	}
	if retries := readVariable(top.file, "WEBHOOK_MAX_RETRIES", -1, integer(0, webhooks.MaxRetries)); retries >= 0 {
		delivery.MaxRetries = &retries
	}
	return delivery
}

// readVariable reads a setting from the environment, where empty means unset.
func readVariable[T any](file *document, name string, fallback T, parse parser[T]) T {
	text, _ := file.getenv(name)
	if text = strings.TrimSpace(text); text == "" {
		return fallback
	}
	parsed, err := parse(text)
	if err != nil {
		file.record(0, fmt.Sprintf("the environment variable %s: %v", name, err))
		return fallback
	}
	return parsed
}
