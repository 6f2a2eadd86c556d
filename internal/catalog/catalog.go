// Package catalog holds the configured chains, opened, with the operator's
// rules for each.
package catalog

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/fault"
)

// maxAmountBits is far above any token's supply, and leaves a tag room in 256 bits.
const maxAmountBits = 200

// Chain is one configured chain.
type Chain struct {
	chains.Chain

	// Name is the configuration's.
	Name    string
	Network chains.Network
	// NetworkName is its preset's name where the network has one, else Name.
	NetworkName string
	Title       string
	Testnet     bool
	// Final says that its blocks are never replaced.
	Final bool
	// Explorer is a transaction's page, with %s for its hash. It may be empty.
	Explorer string
	// Assets all have their tags set. A TagCount of 0 means that none fits.
	Assets []chains.Asset

	Confirm      chains.Level
	ConfirmAbove []Threshold
	// Witness, if not nil, is other nodes that must agree before a transfer is confirmed.
	Witness chains.Chain

	// Start is the first block on the first run. Nil means the head.
	Start     *uint64
	Poll      time.Duration
	BlockTime time.Duration
	// SecondLook is how long after a fresh range it is read again. Zero means never.
	SecondLook time.Duration
}

// Threshold asks for more confirmation of larger payments.
type Threshold struct {
	// Symbol is empty for every asset.
	Symbol  string
	Amount  chains.Amount
	Confirm chains.Level
}

// Asset finds a listed asset by id.
func (c *Chain) Asset(id chains.AssetID) (chains.Asset, bool) {
	return find(c.Assets, func(asset chains.Asset) bool { return asset.ID == id })
}

// Currency finds a listed asset by symbol, in any letter case.
func (c *Chain) Currency(symbol string) (chains.Asset, bool) {
	return find(c.Assets, func(asset chains.Asset) bool { return strings.EqualFold(asset.Symbol, symbol) })
}

// Price finds the asset in which an amount of a currency can be paid exactly.
func (c *Chain) Price(currency string, amount chains.Amount) (chains.Asset, error) {
	asset, listed := c.Currency(strings.TrimSpace(currency))
	if !listed {
		symbols := make([]string, len(c.Assets))
		for i, asset := range c.Assets {
			symbols[i] = asset.Symbol
		}
		return asset, fault.Invalid.New("currency %.100q is not one of %v", currency, symbols)
	}
	units, exact := amount.Units(asset.Decimals)
	if !exact {
		return asset, fault.Invalid.New("amount %s has more than the %d decimals that %s has", amount, asset.Decimals, asset.Symbol)
	}
	if units.BitLen() > maxAmountBits {
		return asset, fault.Invalid.New("amount is too large: the limit is 2^%d base units", maxAmountBits)
	}
	return asset, nil
}

// ParseWallet reads an address to be paid at. It refuses a listed token's own,
// which an explorer shows beside a wallet's.
func (c *Chain) ParseWallet(text string) (chains.Address, error) {
	address, err := c.ParseAddress(text)
	if asset, listed := c.Asset(chains.AssetID(address)); listed {
		return "", fmt.Errorf("this is the address of the token %s itself, where payments would be lost: give your wallet's", asset.Symbol)
	}
	return address, err
}

func find[T any](items []T, wanted func(T) bool) (found T, ok bool) {
	if i := slices.IndexFunc(items, wanted); i >= 0 {
		return items[i], true
	}
	return found, false
}

// LevelFor returns the level of the highest threshold that the amount is above,
// or Confirm.
func (c *Chain) LevelFor(symbol string, amount chains.Amount) chains.Level {
	level, passed := c.Confirm, chains.Amount{}
	for _, rule := range c.ConfirmAbove {
		if (rule.Symbol == "" || strings.EqualFold(rule.Symbol, symbol)) && amount.Cmp(rule.Amount) > 0 && rule.Amount.Cmp(passed) >= 0 {
			level, passed = rule.Confirm, rule.Amount
		}
	}
	return level
}

// Levels lists every level that the chain's rules name.
func (c *Chain) Levels() []chains.Level {
	levels := []chains.Level{c.Confirm}
	for _, rule := range c.ConfirmAbove {
		levels = append(levels, rule.Confirm)
	}
	return levels
}

// ExplorerURL returns a transaction's page, or "" if the chain has no explorer.
func (c *Chain) ExplorerURL(tx chains.TxHash) string {
	if c.Explorer == "" || tx == "" {
		return ""
	}
	return fmt.Sprintf(c.Explorer, tx)
}

// Catalog is the chains in the configuration's order. No two share a name or network.
type Catalog []*Chain

// Find returns a chain by its name, its network id or its network's name.
func (c Catalog) Find(name string) (*Chain, error) {
	name = strings.TrimSpace(name)
	if chain, ok := find(c, func(chain *Chain) bool { return strings.EqualFold(chain.Name, name) }); ok {
		return chain, nil
	}
	if chain, ok := find(c, func(chain *Chain) bool {
		return strings.EqualFold(string(chain.Network), name) || strings.EqualFold(chain.NetworkName, name)
	}); ok {
		return chain, nil
	}
	known := make([]string, len(c))
	for i, chain := range c {
		known[i] = fmt.Sprintf("%s (%s)", chain.Name, chain.Network)
	}
	if name == "" {
		return nil, fault.Invalid.New("no chain is named: choose from [%s]", strings.Join(known, ", "))
	}
	return nil, fault.Invalid.New("%.100q is not a configured chain: choose from [%s]", name, strings.Join(known, ", "))
}

// On returns the chain of a network, or nil if it is no longer configured.
func (c Catalog) On(network chains.Network) *Chain {
	chain, _ := find(c, func(chain *Chain) bool { return chain.Network == network })
	return chain
}

// SpellAddress returns typed text as the first chain that reads it as an
// address spells it, or else as it is.
func (c Catalog) SpellAddress(text string) chains.Address {
	return spell(c, text, (*Chain).ParseAddress)
}

// SpellTx is SpellAddress for a transaction's hash.
func (c Catalog) SpellTx(text string) chains.TxHash { return spell(c, text, (*Chain).ParseTx) }

func spell[T ~string](c Catalog, text string, parse func(*Chain, string) (T, error)) T {
	text = strings.TrimSpace(text)
	for _, chain := range c {
		// A hash with and without 0x is two chains' hash: keep to the one typed.
		if spelled, err := parse(chain, text); err == nil && strings.EqualFold(string(spelled), text) {
			return spelled
		}
	}
	return T(text)
}
