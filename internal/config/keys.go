package config

import (
	"fmt"
	"slices"
	"strings"
)

// section is a kind of table, and the keys that it may have.
type section struct {
	header string
	keys   []string
}

var (
	topLevel = section{"", []string{
		"listen", "public_url", "database", "metrics_listen", "trusted_proxies", "roles", "retention",
		"log_level", "log_format", "delivery", "chains", "merchants",
	}}
	deliverySection = section{"[delivery]", []string{"allow_networks", "encryption_key"}}
	chainSection    = section{"[[chains]]", []string{
		"name", "kind", "network", "rpc", "confirm", "start", "poll", "witness", "second_look",
		"calls_per_second", "block_time", "explorer", "testnet", "passphrase", "native_logs", "assets", "confirm_above",
	}}
	assetSection     = section{"[[chains.assets]]", []string{"symbol", "address", "decimals", "tag_step", "tag_count"}}
	thresholdSection = section{"[[chains.confirm_above]]", []string{"amount", "currency", "confirm"}}
	merchantSection  = section{"[[merchants]]", []string{
		"name", "api_key", "default_format", "underpayment_tolerance", "wallets", "webhooks", "kin_apps", "approval_limits",
	}}
	walletSection  = section{"[[merchants.wallets]]", []string{"chain", "address", "xpub"}}
	webhookSection = section{"[[merchants.webhooks]]", []string{
		"url", "format", "secret", "events", "retry", "timeout", "max_concurrent", "rate_limit",
		"legacy_secret_headers", "timestamped_signature",
	}}
	kinAppSection = section{"[[merchants.kin_apps]]", []string{
		"index", "app_id", "secret", "events_url", "sign_url", "invoice_list_base64",
	}}
	approvalSection = section{"[[merchants.approval_limits]]", []string{"currency", "amount", "window"}}

	sections = []section{
		topLevel, deliverySection, chainSection, assetSection, thresholdSection,
		merchantSection, walletSection, webhookSection, kinAppSection, approvalSection,
	}
)

func (s section) has(key string) bool { return slices.Contains(s.keys, key) }

// advice says what to do about a key that the section lacks.
func (s section) advice(key string) string {
	if topLevel.has(key) {
		return "it belongs at the top level, above the first [table] header"
	}
	if i := slices.IndexFunc(sections, func(other section) bool { return strings.HasSuffix(other.header, "."+key+"]]") }); i >= 0 {
		return "write its header in full, as " + sections[i].header
	}
	var homes []string
	for _, other := range sections {
		if other.has(key) {
			homes = append(homes, other.header)
		}
	}
	if len(homes) > 0 {
		return "it belongs under " + strings.Join(homes, " or ")
	}
	return suggest(key, s.keys)
}

// suggest names the choice that was probably meant, or else all of them.
func suggest(word string, choices []string) string {
	best, least := "", min(3, len(word)/2+1)
	for _, choice := range choices {
		if len(word) > 2*len(choice)+least {
			continue
		}
		edits := editDistance(word, choice)
		if strings.HasPrefix(word, choice) || strings.HasSuffix(word, "_"+choice) {
			edits = min(edits, 2)
		}
		if edits < least {
			best, least = choice, edits
		}
	}
	if best != "" {
		return fmt.Sprintf("did you mean %q?", best)
	}
	return "choose from " + strings.Join(choices, ", ")
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
