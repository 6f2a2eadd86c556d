// Package kin watches Kin 3 and Kin 2, two forks of Stellar, through their own
// Horizon. It also reads the memos and envelopes that Agora's protocol carries.
package kin

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellarnet"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

const (
	// quarkDecimals is the scale of a quark, and of every amount on Kin 3.
	quarkDecimals = 5
	ledgerTime    = 5 * time.Second
)

type network struct {
	name, title string
	id          chains.Network
	passphrase  string
	asset       chains.AssetID
}

var networks = []network{
	{"kin3", "Kin 3", "kin:3", "Kin Mainnet ; December 2018", chains.Native},
	{"kin3-test", "Kin 3 Testnet", "kin:3-test", "Kin Testnet ; December 2018", chains.Native},
	{"kin2", "Kin 2", "kin:2", "Public Global Kin Ecosystem Network ; June 2018", "KIN:GDF42M3IPERQCBLWFEZKQRK77JQ65SCKTU3CW36HZVCX7XX5A5QXZIVK"},
	{"kin2-test", "Kin 2 Playground", "kin:2-test", "Kin Playground Network ; June 2018", "KIN:GBC3SG6NGTSZ2OMH3FFGB7UVRQWILW367U4GSOOF4TFSZONV42UJXUH7"},
}

// Kind is Kin 3 and Kin 2. What it opens is a *Chain.
var Kind = chains.Kind{
	Name:       "kin",
	Final:      true,
	Presets:    presets(),
	Default:    timing,
	ParseAsset: stellartx.ParseAsset,
	Open:       open,
	Decode:     decode,
}

var timing = chains.Preset{Confirm: chains.Finalized, Poll: ledgerTime, BlockTime: ledgerTime}

func presets() []chains.Preset {
	presets := make([]chains.Preset, len(networks))
	for i, n := range networks {
		preset := timing
		preset.Name, preset.Title, preset.Network, preset.Testnet = n.name, n.title, n.id, strings.HasSuffix(n.name, "-test")
		preset.Assets = []chains.Asset{{
			ID: n.asset, Symbol: "KIN", Decimals: decimalsOf(versionOf(n.id)), TagStep: chains.MustAmount("0.00001"), TagCount: 9999,
		}}
		presets[i] = preset
	}
	return presets
}

// versionOf reads "kin:3" or "kin:3-anything", and likewise 2. Otherwise it is zero.
func versionOf(id chains.Network) int {
	base, _, _ := strings.Cut(string(id), "-")
	return map[string]int{"kin:2": 2, "kin:3": 3}[base]
}

func decimalsOf(version int) uint8 {
	if version == 2 {
		return stellartx.Decimals
	}
	return quarkDecimals
}

func open(settings chains.Settings) (chains.Chain, error) {
	version := versionOf(settings.Network)
	if version == 0 {
		return nil, fmt.Errorf("%q is no Kin network: use kin:3, kin:3-test, kin:2 or kin:2-test, or kin:3-NAME or kin:2-NAME with a passphrase", settings.Network)
	}
	var known network
	for _, n := range networks {
		if n.id == settings.Network {
			known = n
		}
	}
	passphrase, err := stellarnet.Passphrase(settings, known.passphrase)
	if err != nil {
		return nil, err
	}
	if len(settings.Assets) != 1 {
		return nil, fmt.Errorf("%s has one asset, Kin, but %d are listed", settings.Network, len(settings.Assets))
	}
	asset := settings.Assets[0].ID
	if known.asset != "" && asset != known.asset {
		return nil, fmt.Errorf("on %s Kin is %s, not %s: leave the assets out", settings.Network, known.asset, asset)
	}
	shared, err := stellarnet.Open(settings, stellarnet.Dialect{
		Passphrase: passphrase,
		Decimals:   decimalsOf(version),
		Legacy:     true,
		// Under SEP-7's own scheme a Stellar wallet could pay lumens to the same key.
		PaymentLink: "web+kin:pay",
		KeySize:     invoiceHashSize,
		References:  references,
		Recorded:    namesApp,
	})
	if err != nil {
		return nil, err
	}
	return &Chain{Chain: shared, shared: shared, version: version, passphrase: passphrase, asset: asset}, nil
}

func decode(reply []byte, passphrase string) ([]chains.Credit, error) {
	passphrase, version := cmp.Or(passphrase, networks[0].passphrase), 3
	for _, n := range networks {
		if n.passphrase == passphrase {
			version = versionOf(n.id)
		}
	}
	return stellartx.Credits(reply, passphrase, decimalsOf(version))
}
