// Package solana watches Solana through JSON-RPC: SOL, and tokens of the Token
// and Token-2022 programs. It reads finalized slots only.
package solana

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	sol "github.com/gagliardetto/solana-go"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	slotTime    = 200 * time.Millisecond
	defaultPoll = 2 * time.Second
	// A CAIP-2 id holds this much of the genesis hash.
	genesisPrefix = 32
	// keptTimes is how many slots' times are remembered, so that a scan up to a
	// recent tip need not ask again.
	keptTimes = 1024
)

// Kind is Solana and the networks that speak its protocol.
var Kind = chains.Kind{
	Name:       "solana",
	Presets:    presets,
	Default:    chains.Preset{Confirm: chains.Finalized, Poll: defaultPoll, BlockTime: slotTime},
	Final:      true,
	ParseAsset: parseAsset,
	Open:       open,
	Decode:     decode,
}

type chain struct {
	notation
	network  chains.Network
	slotTime time.Duration
	assets   map[chains.AssetID]chains.Asset
	mints    []sol.PublicKey
	nodes    *pool.Pool
	watched  *watchlist
	times    *lru.Cache[uint64, time.Time]
	history  history
	backlog  backlog
	journal  journal
	// newest is the slot of the last Tip.
	newest atomic.Uint64
}

func open(settings chains.Settings) (chains.Chain, error) {
	if id, ok := strings.CutPrefix(string(settings.Network), "solana:"); !ok || len(id) != genesisPrefix {
		return nil, fmt.Errorf("network %q is not a Solana network: write \"solana:\" and the first %d characters of its genesis hash", settings.Network, genesisPrefix)
	}
	c := &chain{network: settings.Network, slotTime: settings.BlockTime, assets: map[chains.AssetID]chains.Asset{}, watched: newWatchlist()}
	if c.slotTime <= 0 {
		c.slotTime = slotTime
	}
	for _, asset := range settings.Assets {
		c.assets[asset.ID] = asset
		if asset.ID == chains.Native {
			if asset.Decimals != coin.Decimals {
				return nil, fmt.Errorf("asset %s: the native coin has %d decimals, not %d", asset.Symbol, coin.Decimals, asset.Decimals)
			}
			continue
		}
		mint, err := parseKey(string(asset.ID))
		if err != nil {
			return nil, fmt.Errorf("asset %s: %w", asset.Symbol, err)
		}
		c.mints = append(c.mints, mint)
	}
	var err error
	if c.times, err = lru.New[uint64, time.Time](keptTimes); err != nil {
		return nil, err
	}
	if c.nodes, err = pool.New(settings, c.verify); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *chain) verify(ctx context.Context, node *pool.Node) error {
	var genesis sol.Hash
	if err := node.Call(ctx, "getGenesisHash", nil, &genesis); err != nil {
		return err
	}
	if found := chains.Network("solana:" + genesis.String()[:genesisPrefix]); found != c.network {
		return fmt.Errorf("%w: it serves %s, not %s; correct \"rpc\" or \"network\"", chains.ErrWrongNetwork, found, c.network)
	}
	c.history.forget(node)
	return nil
}

func (c *chain) Nodes() []chains.NodeHealth { return c.nodes.Health() }
