package cli

import (
	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/seal"
)

// minKeySize is far below the length of a key that "init" makes.
const minKeySize = 16

func checkSettings(settings config.Config) []chains.Finding {
	findings := []chains.Finding{finding(chains.Fine, "%s and %s", counted(len(settings.Chains), "chain"), counted(len(settings.Merchants), "merchant"))}
	if len(settings.Chains) == 0 {
		findings = append(findings, finding(chains.Warning, "no payment can be seen: add [[chains]]"))
	}
	for _, chain := range settings.Chains {
		for _, asset := range chain.Assets {
			if asset.TagCount == 0 {
				findings = append(findings, finding(chains.Warning,
					"%s on %s has no tags, so a session on a shared address cannot be told by its amount: set tag_step and tag_count", asset.Symbol, chain.Name))
			}
		}
	}
	if _, err := seal.New(settings.Delivery.EncryptionKey); err != nil {
		findings = append(findings, finding(chains.Misconfigured, "delivery.encryption_key: %v", err))
	}
	guard := egress.New(settings.Delivery.AllowNetworks)
	for _, declared := range settings.Merchants {
		findings = append(findings, checkMerchant(declared, guard)...)
	}
	return findings
}

// checkMerchant finds what is unwise, and what "run" refuses only as it applies the file.
func checkMerchant(declared config.Merchant, guard *egress.Guard) (findings []chains.Finding) {
	if len(declared.Wallets) == 0 && len(declared.KinApps) == 0 {
		findings = append(findings, finding(chains.Warning,
			"%s has no wallet in the file: add [[merchants.wallets]], unless the API has added one", declared.Name))
	}
	if len(declared.APIKey) < minKeySize {
		findings = append(findings, finding(chains.Warning, "%s has an api_key of under %d characters, which could be guessed: use a long random one", declared.Name, minKeySize))
	}
	if test, live, mixed := mixesTestAndLive(declared.Wallets); mixed {
		findings = append(findings, finding(chains.Warning,
			"%s has wallets on %s and on the test network %s, so a buyer could pay an order in worthless tokens: give the test wallet to another merchant", declared.Name, live, test))
	}
	if _, err := format.Choose(delivery.Format(declared.DefaultFormat)); err != nil && declared.DefaultFormat != "" {
		return append(findings, finding(chains.Misconfigured, "%s.default_format: %v", declared.Place, err))
	}
	for _, webhook := range declared.Webhooks {
		if err := webhook.Spec().Check(guard, merchant.Merchant{DefaultFormat: declared.DefaultFormat}); err != nil {
			findings = append(findings, finding(chains.Misconfigured, "%v", err))
		}
	}
	for _, app := range declared.KinApps {
		for _, url := range []string{app.EventsURL, app.SignURL} {
			if err := guard.CheckURLOffline(url); err != nil && url != "" {
				findings = append(findings, finding(chains.Misconfigured, "%s: %v", app.Place, err))
			}
		}
	}
	return findings
}

// mixesTestAndLive names a chain of each sort, if the wallets are on both.
func mixesTestAndLive(wallets []config.Wallet) (test, live string, mixed bool) {
	for _, wallet := range wallets {
		if wallet.Chain.Testnet {
			test = wallet.Chain.Name
		} else {
			live = wallet.Chain.Name
		}
	}
	return test, live, test != "" && live != ""
}
