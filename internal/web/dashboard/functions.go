package dashboard

import (
	"bytes"
	"encoding/json"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/web"
)

func functions(site web.Site) template.FuncMap {
	known := site.Ledger.Chains()
	return template.FuncMap{
		"home":       func() string { return site.Path(home) },
		"public":     func(path string, name any) string { return site.PublicURL + path + text(name) },
		"chains":     func() catalog.Catalog { return known },
		"currencies": func() []string { return currencies(known) },
		"network":    func(network chains.Network) string { return titleOf(known, network) },
		"tx": func(network chains.Network, hash chains.TxHash) transaction {
			return transactionOf(known, network, hash)
		},
		"formats":    format.Names,
		"eventTypes": events.Subscribable,
		"scopeUses":  func() map[merchant.Scope]string { return scopeUses },
		"tone":       func(status any) string { return tones[text(status)] },
		"words":      func(name any) string { return strings.ReplaceAll(text(name), "_", " ") },
		"json":       indent,
		"number":     number,
		"duration":   func(d time.Duration) string { return number(d.Milliseconds()) + " ms" },
	}
}

// tones colours the statuses. Any other is grey.
var tones = map[string]string{
	"completed": "good", "credited": "good", "delivered": "good", "approved": "good", "active": "good", "healthy": "good",
	"open": "info", "pending": "info", "requested": "info", "starting": "info",
	"unmatched": "warn", "behind": "warn", "degraded": "warn",
	"failed": "bad", "failing": "bad", "reversed": "bad", "denied": "bad", "gone": "bad", "stopped": "bad", "down": "bad",
}

// transaction is a hash, and its page in an explorer if there is one.
type transaction struct {
	Hash chains.TxHash
	URL  string
}

func transactionOf(known catalog.Catalog, network chains.Network, hash chains.TxHash) transaction {
	if chain := known.On(network); chain != nil {
		return transaction{hash, chain.ExplorerURL(hash)}
	}
	return transaction{Hash: hash}
}

func titleOf(known catalog.Catalog, network chains.Network) string {
	if chain := known.On(network); chain != nil {
		return chain.Title
	}
	return string(network)
}

func currencies(known catalog.Catalog) (symbols []string) {
	for _, chain := range known {
		for _, asset := range chain.Assets {
			if !slices.Contains(symbols, asset.Symbol) {
				symbols = append(symbols, asset.Symbol)
			}
		}
	}
	return symbols
}

func text(value any) string { return fmt.Sprint(value) }

// indent lays JSON out, and leaves anything else as it is.
func indent(value any) string {
	raw := fmt.Appendf(nil, "%s", value)
	var laidOut bytes.Buffer
	if json.Indent(&laidOut, raw, "", "  ") != nil {
		return string(raw)
	}
	return laidOut.String()
}

// number groups a count's digits. It is never for money, which is shown as it is.
func number(count any) string {
	digits := text(count)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func plural(count int, one, many string) string {
	if count == 1 {
		return "1 " + one
	}
	return number(count) + " " + many
}
