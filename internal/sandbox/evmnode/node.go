// Package evmnode is a real geth node in this process, on loopback, with a
// token and a funded buyer.
package evmnode

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"log/slog"
	"math/big"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/rawdb"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/eth"
	"github.com/ethereum/go-ethereum/eth/ethconfig"
	"github.com/ethereum/go-ethereum/eth/filters"
	"github.com/ethereum/go-ethereum/eth/tracers"
	_ "github.com/ethereum/go-ethereum/eth/tracers/native" // registers callTracer
	"github.com/ethereum/go-ethereum/node"
	"github.com/ethereum/go-ethereum/p2p"
	"github.com/ethereum/go-ethereum/params"
	"github.com/ethereum/go-ethereum/rpc"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/evm"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

// Network is the local chain's id, unless its Genesis names another.
const Network chains.Network = "eip155:1337"

// Ether is the chain's coin. Settings does not list it.
var Ether = chains.Asset{ID: chains.Native, Symbol: "ETH", Decimals: 18, TagStep: chains.MustAmount("0.00000001"), TagCount: 99}

// Node is a running chain, safe for concurrent use. Its blocks carry the wall
// clock's second however fast they are made: several may share one, as on Base.
type Node struct {
	stack   *node.Node
	geth    *eth.Ethereum
	genesis Genesis

	buyer, relayer, wallet common.Address
	token                  chains.Asset

	mu       sync.Mutex
	keys     map[common.Address]*ecdsa.PrivateKey
	decimals map[chains.AssetID]uint8
	ahead    time.Duration
	undone   map[chains.TxHash]*types.Transaction
}

var _ local.Chain = (*Node)(nil)

// Genesis is what a chain can be given only at its start.
type Genesis struct {
	// Network is another chain's id, for a peer that knows only public ones.
	Network chains.Network
	// Code is run-time bytecode, for contracts that must have a certain address.
	Code map[chains.Address][]byte
}

// Start starts a node and deploys its contracts. The caller must Close it.
func Start(ctx context.Context) (*Node, error) { return StartWith(ctx, Genesis{}) }

// StartWith is Start with another genesis.
func StartWith(ctx context.Context, genesis Genesis) (*Node, error) {
	genesis.Network = cmp.Or(genesis.Network, Network)
	n := &Node{
		genesis:  genesis,
		keys:     map[common.Address]*ecdsa.PrivateKey{},
		decimals: map[chains.AssetID]uint8{chains.Native: Ether.Decimals},
		undone:   map[chains.TxHash]*types.Transaction{},
	}
	var err error
	if n.buyer, err = n.newKey(); err != nil {
		return nil, err
	}
	if n.relayer, err = n.newKey(); err != nil {
		return nil, err
	}
	modules := []string{"eth", "net", "web3", "debug"}
	n.stack, err = node.New(&node.Config{
		P2P:      p2p.Config{NoDiscovery: true, NoDial: true},
		HTTPHost: "127.0.0.1", HTTPModules: modules, HTTPVirtualHosts: []string{"localhost"}, HTTPTimeouts: rpc.DefaultHTTPTimeouts,
		WSHost: "127.0.0.1", WSModules: modules,
		BatchRequestLimit: node.DefaultConfig.BatchRequestLimit, BatchResponseMaxSize: node.DefaultConfig.BatchResponseMaxSize,
	})
	if err == nil {
		if err = n.boot(ctx); err != nil {
			err = errors.Join(err, n.Close())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("starting the local EVM node: %w", err)
	}
	return n, nil
}

func (n *Node) boot(ctx context.Context) (err error) {
	config := n.config()
	if n.geth, err = eth.New(n.stack, &config); err != nil {
		return err
	}
	logs := filters.NewFilterSystem(n.geth.APIBackend, filters.Config{LogQueryLimit: config.LogQueryLimit})
	n.stack.RegisterAPIs(append(tracers.APIs(n.geth.APIBackend), rpc.API{Namespace: "eth", Service: filters.NewFilterAPI(logs)}))
	if err := n.stack.Start(); err != nil {
		return err
	}
	n.geth.SetSynced()
	if n.wallet, err = n.deploy(contracts.Wallet.Bytecode); err != nil {
		return err
	}
	if n.token, err = n.DeployToken(ctx, 6); err != nil {
		return err
	}
	// Until its first index is built, geth answers an unknown hash with an error.
	for !n.geth.BlockChain().TxIndexDone() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Millisecond):
		}
	}
	return nil
}

func (n *Node) config() ethconfig.Config {
	// Shanghai is the last fork whose blocks need nothing from a beacon chain.
	rules := *params.AllEthashProtocolChanges
	rules.ChainID = new(big.Int).SetUint64(*n.genesis.Network.ChainID())
	rules.TerminalTotalDifficulty, rules.ShanghaiTime = new(big.Int), new(uint64)
	fortune := types.Account{Balance: new(big.Int).Lsh(big.NewInt(1), 120)}

	config := ethconfig.Defaults
	config.Genesis = &core.Genesis{
		Config: &rules, GasLimit: config.Miner.GasCeil, Difficulty: new(big.Int), Timestamp: uint64(time.Now().Unix()),
		Alloc: types.GenesisAlloc{n.buyer: fortune, n.relayer: fortune},
	}
	for account, code := range n.genesis.Code {
		config.Genesis.Alloc[address(account)] = types.Account{Code: code, Balance: new(big.Int)}
	}
	config.SyncMode = ethconfig.FullSync
	config.StateScheme, config.NoPruning = rawdb.HashScheme, true // any block can be traced or undone
	config.DatabaseCache, config.TrieCleanCache, config.TrieDirtyCache, config.SnapshotCache = 0, 0, 0, 0
	config.TxPool.NoLocals, config.LogNoHistory, config.NoPrefetch = true, true, true
	config.TxPool.AccountSlots, config.BlobPool.Datadir = config.TxPool.GlobalSlots, ""
	return config
}

// Kind returns the EVM kind.
func (n *Node) Kind() chains.Kind { return evm.Kind }

// Settings point at this node by HTTP and WebSocket, and list the main token.
func (n *Node) Settings() chains.Settings {
	return chains.Settings{
		Name:      "local-evm",
		Network:   n.genesis.Network,
		RPC:       []string{n.URL(), n.stack.WSEndpoint()},
		Assets:    []chains.Asset{n.token},
		BlockTime: time.Second,
		Log:       slog.New(slog.DiscardHandler),
	}
}

// URL is the node's HTTP endpoint.
func (n *Node) URL() string { return n.stack.HTTPEndpoint() }

// Token is the main token: USDC, with six decimals.
func (n *Node) Token() chains.Asset { return n.token }

// Close stops the node.
func (n *Node) Close() error { return n.stack.Close() }
