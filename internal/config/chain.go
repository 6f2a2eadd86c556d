package config

import (
	"cmp"
	"errors"
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
)

// openedChains are the file's chains, as far as they could be opened.
type openedChains struct {
	catalog catalog.Catalog
	// incomplete says that some could not, so a wallet may rightly name another.
	incomplete bool
}

// symbol returns a currency as the first chain that lists it spells it.
func (o openedChains) symbol(currency string) (symbol string, listed bool) {
	for _, chain := range o.catalog {
		if asset, listed := chain.Currency(currency); listed {
			return asset.Symbol, true
		}
	}
	return "", false
}

func readChains(top *value, kinds []chains.Kind, log *slog.Logger) (opened openedChains) {
	names, networks := claims[string]{}, claims[chains.Network]{}
	for _, table := range top.field("chains").tables(chainSection) {
		chain := readChain(table, kinds, log)
		if chain == nil {
			continue
		}
		if first := names.claim(strings.ToLower(chain.Name), table); first != nil {
			table.fail("the chain on line %d has the same name: rename one", first.line())
		} else if first := networks.claim(chain.Network, table); first != nil {
			table.fail("the chain on line %d is the same network: list all its nodes in one rpc", first.line())
		}
		opened.catalog = append(opened.catalog, chain)
	}
	opened.incomplete = len(opened.catalog) < len(top.field("chains").items())
	return opened
}

// readChain returns nil if the chain cannot be opened.
func readChain(table *value, kinds []chains.Kind, log *slog.Logger) *catalog.Chain {
	found, ok := identify(table, kinds)
	if !ok {
		return nil
	}
	preset, usual := found.preset, found.kind.Default
	chain := &catalog.Chain{
		Name:        found.name,
		Network:     preset.Network,
		NetworkName: preset.Name,
		Title:       preset.Title,
		Testnet:     read(table.field("testnet"), preset.Testnet, parseBool),
		Final:       found.kind.Final,
		Explorer:    read(table.field("explorer"), preset.Explorer, optional(parseExplorer)),
		Confirm:     read(table.field("confirm"), cmp.Or(preset.Confirm, usual.Confirm), parseLevel),
		Poll:        read(table.field("poll"), cmp.Or(preset.Poll, usual.Poll), duration("1ms", "1h")),
		BlockTime:   read(table.field("block_time"), cmp.Or(preset.BlockTime, usual.BlockTime), duration("1ms", "1h")),
		SecondLook:  read(table.field("second_look"), 5*time.Second, duration("0s", "1h")),
	}
	if start := table.field("start"); start != nil {
		chain.Start = new(read(start, 0, integer[uint64](0, math.MaxInt64)))
	}
	var assetsAreGood bool
	if chain.Assets, assetsAreGood = readAssets(table, found); assetsAreGood {
		chain.ConfirmAbove = readThresholds(table, chain)
	}
	settings := chains.Settings{
		Name:           chain.Name,
		Network:        chain.Network,
		Assets:         chain.Assets,
		BlockTime:      chain.BlockTime,
		CallsPerSecond: read(table.field("calls_per_second"), 0, parseRate),
		Passphrase:     read(table.field("passphrase"), "", parseText),
		NativeLogs:     read(table.field("native_logs"), false, parseBool),
		Log:            log,
	}
	if !connect(chain, table, found.kind, settings) {
		return nil
	}
	return chain
}

// connect opens the chain, and its witness, on their nodes.
func connect(chain *catalog.Chain, table *value, kind chains.Kind, settings chains.Settings) bool {
	rpc, witness := table.require("rpc", `"https://…", your node's URL`), table.field("witness")
	nodes, witnesses := readList(rpc, parseNodeURL), readList(witness, parseNodeURL)
	if rpc != nil && len(rpc.items()) == 0 {
		rpc.fail("this is empty: list at least one node's URL")
	}
	if len(nodes) == 0 {
		return false
	}
	var err error
	settings.RPC = nodes
	if chain.Chain, err = kind.Open(settings); err != nil {
		table.fail("%v", err)
		return false
	}
	if slices.ContainsFunc(witnesses, func(node string) bool { return slices.Contains(nodes, node) }) {
		witness.fail("a node in rpc cannot be its own witness: name another provider's")
	} else if len(witnesses) > 0 {
		settings.RPC = witnesses
		if chain.Witness, err = kind.Open(settings); err != nil {
			witness.fail("%v", err)
		}
	}
	return true
}

func readThresholds(table *value, chain *catalog.Chain) (thresholds []catalog.Threshold) {
	listed := func(text string) (string, error) {
		asset, ok := chain.Currency(text)
		if !ok {
			return "", errors.New("the chain watches no such asset: " + suggest(strings.ToUpper(text), symbols(chain.Assets)))
		}
		return asset.Symbol, nil
	}
	for _, rule := range table.field("confirm_above").tables(thresholdSection) {
		thresholds = append(thresholds, catalog.Threshold{
			Symbol:  read(rule.field("currency"), "", listed),
			Amount:  read(rule.require("amount", `"1000"`), chains.Amount{}, parseAmount),
			Confirm: read(rule.require("confirm", `"finalized"`), "", parseLevel),
		})
	}
	return thresholds
}

var parseLevel = withoutEcho(chains.ParseLevel)

// parseExplorer returns a format with one %s, and every other % escaped.
func parseExplorer(text string) (string, error) {
	before, after, _ := strings.Cut(text, "%s")
	if _, err := parseWebURL(before + after); err != nil || strings.Count(text, "%s") != 1 {
		return "", errors.New(`this must be a URL with one %s for the hash, such as "https://basescan.org/tx/%s"`)
	}
	return strings.ReplaceAll(before, "%", "%%") + "%s" + strings.ReplaceAll(after, "%", "%%"), nil
}
