// Package stellarnet implements chains.Chain for Stellar and for its forks,
// Kin 2 and Kin 3, through Stellar RPC or Horizon.
package stellarnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

// Dialect is what tells one network of the family from another.
type Dialect struct {
	Passphrase string
	// Decimals is the scale of every asset's amounts.
	Decimals uint8
	// Legacy says that the network forked before contracts, and has only the
	// Horizon of that time.
	Legacy bool
	// PaymentLink starts a payment URI.
	PaymentLink string
	// KeySize is the length of a Reference.Key in bytes.
	KeySize int
	// References returns the marks in a memo that could name a session.
	References func(xdr.Memo) []string
	// Recorded, if set, picks the transactions for Range.Records.
	Recorded func(xdr.Memo) bool
}

// Chain is one configured network.
type Chain struct {
	dialect Dialect
	assets  []chains.Asset
	// contracts maps each listed asset's contract to that asset.
	contracts map[string]chains.AssetID
	pool      *pool.Pool
	watched   watchlist

	mu      sync.Mutex
	readers map[*pool.Node]reader
}

// Passphrase returns the passphrase of the configured network: the known one,
// or else the configuration's.
func Passphrase(settings chains.Settings, known string) (string, error) {
	switch {
	case known == "" && strings.TrimSpace(settings.Passphrase) == "":
		return "", fmt.Errorf("network %q has no preset: give its passphrase", settings.Network)
	case known != "" && settings.Passphrase != "" && settings.Passphrase != known:
		return "", fmt.Errorf("the passphrase of %s is %q: leave it out, or give this network another id", settings.Network, known)
	}
	return cmp.Or(known, settings.Passphrase), nil
}

// Open checks the settings and returns the chain. It dials nothing.
func Open(settings chains.Settings, dialect Dialect) (*Chain, error) {
	c := &Chain{dialect: dialect, assets: settings.Assets, contracts: map[string]chains.AssetID{}, readers: map[*pool.Node]reader{}}
	for _, asset := range settings.Assets {
		contract, err := stellartx.Contract(asset.ID, dialect.Passphrase)
		if err != nil {
			return nil, fmt.Errorf("asset %s: %w", asset.Symbol, err)
		}
		if asset.Decimals != dialect.Decimals {
			return nil, fmt.Errorf("asset %s: every amount on %s has %d decimals, not %d", asset.Symbol, settings.Network, dialect.Decimals, asset.Decimals)
		}
		c.contracts[contract] = asset.ID
	}
	var err error
	if c.pool, err = pool.New(settings, c.verify); err != nil {
		return nil, err
	}
	return c, nil
}

// verify finds out which API a node speaks, and that it is on our network.
func (c *Chain) verify(ctx context.Context, node *pool.Node) error {
	candidates := []reader{newRPC(c, node), &horizon{chain: c, node: node}}
	if c.dialect.Legacy {
		candidates = candidates[1:]
	} else if _, wasHorizon := c.readerOf(node).(*horizon); wasHorizon {
		slices.Reverse(candidates)
	}
	var failure error
	for _, candidate := range candidates {
		passphrase, err := candidate.passphrase(ctx)
		switch {
		case err == nil && passphrase == c.dialect.Passphrase:
			c.mu.Lock()
			defer c.mu.Unlock()
			c.readers[node] = candidate
			return nil
		case err == nil && passphrase != "":
			return fmt.Errorf("%w: its passphrase is %.100q, not %q", chains.ErrWrongNetwork, passphrase, c.dialect.Passphrase)
		case err == nil:
			err = errors.New("the reply names no network")
		case pool.Throttled(err):
			return err
		}
		if err = fmt.Errorf("as %s: %w", candidate.api(), err); failure != nil {
			err = fmt.Errorf("%w; %w", failure, err)
		}
		failure = err
	}
	return failure
}

func (c *Chain) readerOf(node *pool.Node) reader {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.readers[node]
}

// ask runs use on the best node, and on the next while it fails.
func ask[T any](ctx context.Context, c *Chain, use func(reader) (T, error)) (answer T, err error) {
	err = c.pool.Do(ctx, func(node *pool.Node) (err error) {
		answer, err = use(c.readerOf(node))
		return err
	})
	return answer, err
}

// Nodes implements chains.Chain.
func (c *Chain) Nodes() []chains.NodeHealth { return c.pool.Health() }

func (c *Chain) lists(id chains.AssetID) bool {
	return slices.ContainsFunc(c.assets, func(asset chains.Asset) bool { return asset.ID == id })
}
