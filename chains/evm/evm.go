// Package evm watches Ethereum, Base and any chain that speaks their JSON-RPC.
package evm

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// Kind is the EVM family of chains.
var Kind = chains.Kind{
	Name:       "evm",
	Presets:    presets,
	Default:    chains.Preset{Confirm: chains.Depth(12), Poll: 2 * time.Second, BlockTime: 2 * time.Second, OptIn: []chains.Asset{ether}},
	ParseAsset: parseAsset,
	Open:       open,
	Decode:     decode,
}

// coinLogger is the address from which an EIP-7708 chain logs moves of its
// coin. Within this package it stands for the coin however a move was seen.
var coinLogger = common.HexToAddress("0xfffffffffffffffffffffffffffffffffffffffe")

type chain struct {
	notation
	log  *slog.Logger
	pool *pool.Pool
	// assets are the listed ones, by the address that logs them.
	assets map[common.Address]chains.Asset
	// loggers are the addresses whose logs are read.
	loggers    []common.Address
	nativeLogs bool

	watched watchlist
	learnt  map[*pool.Node]*knowledge
	// head is the last that Tip saw.
	head atomic.Uint64
	// stride is how many blocks hold about one scan's worth of transfers.
	stride atomic.Uint64
	// tracedAt is when a node last gave traces, in Unix seconds.
	tracedAt atomic.Int64
}

func open(settings chains.Settings) (chains.Chain, error) {
	id := settings.Network.ChainID()
	if id == nil || *id == 0 {
		return nil, fmt.Errorf("network %q is not an EVM network: write eip155: and the chain id, such as \"eip155:8453\"", settings.Network)
	}
	c := &chain{
		notation:   notation{chainID: *id},
		log:        settings.Log,
		assets:     map[common.Address]chains.Asset{},
		nativeLogs: settings.NativeLogs,
		learnt:     map[*pool.Node]*knowledge{},
	}
	c.stride.Store(firstStride)
	for _, asset := range settings.Assets {
		if err := c.list(asset); err != nil {
			return nil, fmt.Errorf("asset %s: %w", asset.Symbol, err)
		}
	}
	var err error
	if c.pool, err = pool.New(settings, c.verify); err != nil {
		return nil, err
	}
	for _, node := range c.pool.Nodes() {
		c.learnt[node] = &knowledge{limits: firstLimits}
	}
	return c, nil
}

func (c *chain) list(asset chains.Asset) (err error) {
	if asset.ID, err = parseAsset(string(asset.ID)); err != nil {
		return err
	}
	logger := coinLogger
	if asset.ID != chains.Native {
		logger = common.HexToAddress(string(asset.ID))
	}
	if other, listed := c.assets[logger]; listed {
		return fmt.Errorf("%s is already listed as %s: remove one", asset.ID, other.Symbol)
	}
	c.assets[logger] = asset
	if logger != coinLogger || c.nativeLogs {
		c.loggers = append(c.loggers, logger)
	}
	return nil
}

// readsBlocks reports whether the coin is listed, and leaves no logs.
func (c *chain) readsBlocks() bool {
	_, listed := c.assets[coinLogger]
	return listed && !c.nativeLogs
}

func (c *chain) verify(ctx context.Context, node *pool.Node) error {
	var id quantity
	err := node.Call(ctx, "eth_chainId", params{}, &id)
	switch {
	// A network id is the chain id on most chains, so one that differs proves nothing.
	case lacksMethod(err) && node.Call(ctx, "net_version", params{}, &id) == nil && uint64(id) == c.chainID:
	case err != nil:
		return err
	case uint64(id) != c.chainID:
		return fmt.Errorf("%w: it serves eip155:%d, not eip155:%d; change rpc or network", chains.ErrWrongNetwork, id, c.chainID)
	}
	return nil
}

func (c *chain) Nodes() []chains.NodeHealth { return c.pool.Health() }
