package config

import (
	"strings"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
)

// Merchant is a merchant that the file declares.
type Merchant struct {
	Name string
	// APIKey is never empty.
	APIKey        string
	DefaultFormat string
	// Tolerance is the percentage by which a session may be paid short.
	Tolerance      chains.Amount
	Wallets        []Wallet
	Webhooks       []Webhook
	KinApps        []KinApp
	ApprovalLimits []ApprovalLimit
	// Place is its file, line and key, for errors.
	Place string
}

func readMerchants(top *value, opened openedChains) (merchants []Merchant) {
	names, keys := claims[string]{}, claims[string]{}
	wallets := walletReader{opened: opened, owners: claims[chains.Address]{}}
	apps := kinAppReader{indexes: claims[uint16]{}, ids: claims[string]{}}
	for _, table := range top.field("merchants").tables(merchantSection) {
		merchant := Merchant{
			Name:           read(table.require("name", `"shop"`), "", parseName),
			APIKey:         read(table.require("api_key", `"${SHOP_API_KEY}"`), "", parseSecret),
			DefaultFormat:  read(table.field("default_format"), "", optional(parseWord)),
			Tolerance:      read(table.field("underpayment_tolerance"), chains.Amount{}, checkout.ParseTolerance),
			Wallets:        wallets.read(table),
			Webhooks:       readWebhooks(table),
			KinApps:        apps.read(table),
			ApprovalLimits: readApprovalLimits(table, opened),
			Place:          table.place(),
		}
		if first := names.claim(strings.ToLower(merchant.Name), table); first != nil {
			table.field("name").fail("the merchant on line %d has the same name: rename one", first.line())
		}
		if first := keys.claim(merchant.APIKey, table); first != nil {
			table.field("api_key").fail("the merchant on line %d has the same key: give each its own", first.line())
		}
		merchants = append(merchants, merchant)
	}
	return merchants
}
