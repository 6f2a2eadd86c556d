package config

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/tollbell/tollbell/chains"
)

const (
	maxSymbolSize = 32
	maxTagCount   = 1_000_000
	usualTagCount = 9_999
)

// readAssets returns the good assets, and whether that is all of them.
func readAssets(table *value, chain identity) (assets []chains.Asset, ok bool) {
	listed := table.field("assets")
	if listed == nil && len(chain.preset.Assets) > 0 {
		for _, asset := range chain.preset.Assets {
			assets = append(assets, withTags(asset))
		}
		return assets, true
	}
	if len(listed.items()) == 0 {
		table.fail("there is no asset to watch: add [[chains.assets]] with a symbol, address and decimals")
		return nil, false
	}
	names, ids := claims[string]{}, claims[chains.AssetID]{}
	for _, entry := range listed.tables(assetSection) {
		asset, ok := readAsset(entry, chain)
		if !ok {
			continue
		}
		if first := names.claim(strings.ToLower(asset.Symbol), entry); first != nil {
			entry.fail("the asset on line %d has the same symbol: rename or remove one", first.line())
		} else if first := ids.claim(asset.ID, entry); first != nil {
			entry.fail("the asset on line %d has the same address: remove one", first.line())
		} else {
			assets = append(assets, readTags(entry, withTags(asset)))
		}
	}
	return assets, len(assets) == len(listed.items())
}

func readAsset(entry *value, chain identity) (asset chains.Asset, ok bool) {
	before := entry.file.failures
	symbol := read(entry.field("symbol"), "", parseSymbol)
	id := read(entry.field("address"), "", public(chain.kind.ParseAsset))
	decimals := read(entry.field("decimals"), 0, integer[uint8](0, chains.MaxDecimals))
	if entry.file.failures > before {
		return asset, false
	}
	named := slices.Concat(chain.preset.Assets, chain.preset.OptIn)
	// The kind's own assets are found by address alone: not every EVM chain's coin is ETH.
	known := slices.Concat(named, chain.kind.Default.OptIn)
	i := slices.IndexFunc(known, func(asset chains.Asset) bool { return asset.ID == id })
	if id == "" {
		i = slices.IndexFunc(named, func(asset chains.Asset) bool { return strings.EqualFold(asset.Symbol, symbol) })
	}
	if i < 0 {
		example := `"…", its contract, mint, CODE:ISSUER or "native"`
		if len(named) > 0 {
			example += " (only " + strings.Join(symbols(named), ", ") + " need none)"
		}
		entry.require("symbol", `"USDC"`)
		entry.require("address", example)
		entry.require("decimals", "6, or as many as the asset has")
		return chains.Asset{ID: id, Symbol: symbol, Decimals: decimals}, entry.file.failures == before
	}
	asset = known[i]
	if i >= len(named) {
		entry.require("symbol", strconv.Quote(asset.Symbol)+", or what this chain calls it")
	}
	if symbol != "" && !strings.EqualFold(symbol, asset.Symbol) {
		asset.Symbol = symbol
	}
	if given := entry.field("decimals"); given != nil && decimals != asset.Decimals {
		given.fail("%s on %s has %d decimals: write that, or remove the key", known[i].Symbol, chain.preset.Title, asset.Decimals)
	}
	return asset, true
}

func parseSymbol(text string) (string, error) {
	if len(text) > maxSymbolSize {
		return "", fmt.Errorf("this is over the limit of %d bytes: write a short name such as \"USDC\"", maxSymbolSize)
	}
	return parseText(text)
}

func symbols(assets []chains.Asset) (symbols []string) {
	for _, asset := range assets {
		symbols = append(symbols, asset.Symbol)
	}
	return symbols
}

// withTags picks tags that cost a buyer under a cent, where the asset has none.
func withTags(asset chains.Asset) chains.Asset {
	if !asset.TagStep.IsZero() {
		return asset
	}
	symbol := strings.ToUpper(asset.Symbol)
	if asset.Decimals > 6 && !strings.Contains(symbol, "USD") && !strings.Contains(symbol, "EUR") {
		// Its worth is unknown, and may be a bitcoin's.
		asset.TagStep, asset.TagCount = unit(min(asset.Decimals, 8)), 99
		return asset
	}
	decimals := min(asset.Decimals, 6)
	cent, _ := unit(2).Units(decimals)
	asset.TagStep, asset.TagCount = unit(decimals), max(int(cent.Int64())-1, 0)
	return asset
}

func unit(decimals uint8) chains.Amount { return chains.NewAmount(big.NewInt(1), decimals) }

// readTags overrides the asset's tags. A step alone keeps the largest tag as it was.
func readTags(entry *value, asset chains.Asset) chains.Asset {
	largest, _ := asset.TagStep.Mul(chains.NewAmount(big.NewInt(int64(asset.TagCount)), 0)).Units(asset.Decimals)
	step := entry.field("tag_step")
	asset.TagStep = read(step, asset.TagStep, tagStep(asset.Decimals))
	if count := entry.field("tag_count"); count != nil {
		asset.TagCount = read(count, 0, integer(0, maxTagCount))
	} else if step != nil && !step.failed {
		units, _ := asset.TagStep.Units(asset.Decimals)
		asset.TagCount = usualTagCount
		if fitting := largest.Quo(largest, units); fitting.Cmp(big.NewInt(usualTagCount)) < 0 {
			asset.TagCount = int(fitting.Int64())
		}
		if asset.TagCount == 0 {
			entry.require("tag_count", "99, or as many steps as a buyer may be asked to add")
		}
	}
	return asset
}

func tagStep(decimals uint8) parser[chains.Amount] {
	return func(text string) (chains.Amount, error) {
		step, err := parseAmount(text)
		if err != nil {
			return step, err
		}
		if step.IsZero() {
			return step, errors.New("this must be above zero: to have no tags, write tag_count = 0")
		}
		if _, exact := step.Units(decimals); !exact {
			return step, fmt.Errorf("this is finer than the asset's %d decimals: use a multiple of %s", decimals, unit(decimals))
		}
		return step, nil
	}
}
