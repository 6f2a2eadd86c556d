// Package stellar watches Stellar through Stellar RPC or Horizon. Each node's
// API is recognised on its own, and both give the same transfers.
package stellar

import (
	"cmp"
	"time"

	"github.com/stellar/go-stellar-sdk/network"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellarnet"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

const (
	pubnet  chains.Network = "stellar:pubnet"
	testnet chains.Network = "stellar:testnet"

	ledgerTime = 5 * time.Second
)

var passphrases = map[chains.Network]string{
	pubnet:  network.PublicNetworkPassphrase,
	testnet: network.TestNetworkPassphrase,
}

// Kind is Stellar's public network, its test network, and private ones.
var Kind = chains.Kind{
	Name:  "stellar",
	Final: true,
	Presets: []chains.Preset{
		{
			Name: "stellar", Title: "Stellar", Network: pubnet,
			Assets: []chains.Asset{
				asset("USDC", "USDC:GA5ZSEJYB37JRC5AVCIA5MOP4RHTM335X2KGX3IHOJAPP5RE34K4KZVN"),
				asset("EURC", "EURC:GDHU6WRG4IEQXM5NZ4BMPKOXHW76MZM4Y2IEMFDVXBSDP6SJY4ITNPP2"),
				asset("XLM", chains.Native),
			},
			Confirm: chains.Finalized, Poll: ledgerTime, BlockTime: ledgerTime,
			Explorer: "https://stellar.expert/explorer/public/tx/%s",
		},
		{
			Name: "stellar-testnet", Title: "Stellar Testnet", Network: testnet, Testnet: true,
			Assets: []chains.Asset{
				asset("USDC", "USDC:GBBD47IF6LWK7P7MDEVSCWR7DPUWV3NY3DTQEVFL4NAT4AQH3ZLLFLA5"),
				asset("EURC", "EURC:GB3Q6QDZYTHWT7E5PVS3W7FUT5GVAFC5KSZFFLPU25GO7VTC3NM2ZTVO"),
				asset("XLM", chains.Native),
			},
			Confirm: chains.Finalized, Poll: ledgerTime, BlockTime: ledgerTime,
			Explorer: "https://stellar.expert/explorer/testnet/tx/%s",
		},
	},
	Default:    chains.Preset{Confirm: chains.Finalized, Poll: ledgerTime, BlockTime: ledgerTime},
	ParseAsset: stellartx.ParseAsset,
	Open:       open,
	Decode:     decode,
}

func asset(symbol string, id chains.AssetID) chains.Asset {
	return chains.Asset{ID: id, Symbol: symbol, Decimals: stellartx.Decimals, TagStep: chains.MustAmount("0.000001"), TagCount: 9999}
}

func open(settings chains.Settings) (chains.Chain, error) {
	passphrase, err := stellarnet.Passphrase(settings, passphrases[settings.Network])
	if err != nil {
		return nil, err
	}
	chain, err := stellarnet.Open(settings, stellarnet.Dialect{
		Passphrase:  passphrase,
		Decimals:    stellartx.Decimals,
		PaymentLink: "web+stellar:pay",
		KeySize:     len(xdr.Hash{}),
		References:  stellartx.MemoReferences,
	})
	if err != nil {
		return nil, err
	}
	return chain, nil
}

func decode(reply []byte, passphrase string) ([]chains.Credit, error) {
	return stellartx.Credits(reply, cmp.Or(passphrase, passphrases[pubnet]), stellartx.Decimals)
}
