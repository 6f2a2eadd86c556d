package sandbox

import (
	"context"
	"fmt"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

const blockTime = time.Second

// node is a local chain under the name of the public one that it stands in for,
// so that a receiver sees the network names that it will see in earnest.
type node struct {
	local.Chain
	name, title string
	confirm     chains.Level
	// wallet is the shop's.
	wallet chains.Address
}

func (n *node) Settings() chains.Settings {
	settings := n.Chain.Settings()
	settings.Name = n.name
	return settings
}

type nodes struct {
	all []*node
	evm *evmnode.Node
	kin *stellarnode.Node
}

func startNodes(ctx context.Context) (*nodes, error) {
	n := new(nodes)
	if err := n.start(ctx); err != nil {
		n.close()
		return nil, err
	}
	return n, nil
}

func (n *nodes) start(ctx context.Context) (err error) {
	if n.evm, err = evmnode.Start(ctx); err != nil {
		return err
	}
	n.all = append(n.all, &node{Chain: n.evm, name: "base", title: "Base (local)", confirm: chains.Depth(3)})
	solana, err := solananode.Start(ctx)
	if err != nil {
		return err
	}
	n.all = append(n.all, &node{Chain: solana, name: "solana", title: "Solana (local)", confirm: chains.Finalized})
	stellar, err := stellarnode.Start(ctx, stellarnode.RPC)
	if err != nil {
		return err
	}
	n.all = append(n.all, &node{Chain: stellar, name: "stellar", title: "Stellar (local)", confirm: chains.Depth(1)})
	if n.kin, err = stellarnode.Start(ctx, stellarnode.Kin3); err != nil {
		return err
	}
	n.all = append(n.all, &node{Chain: n.kin, name: "kin", title: "Kin (local)", confirm: chains.Depth(1)})
	for _, node := range n.all {
		if node.wallet, err = node.NewAccount(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (n *nodes) close() {
	for _, node := range n.all {
		_ = node.Close() // it keeps nothing
	}
}

func (n *nodes) on(network chains.Network) (*node, error) {
	for _, node := range n.all {
		if node.Settings().Network == network {
			return node, nil
		}
	}
	return nil, fmt.Errorf("the sandbox has no chain %s", network)
}

// mine makes blocks on every chain until ctx ends.
func (n *nodes) mine(ctx context.Context) error {
	for ticks := time.Tick(blockTime); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
		for _, node := range n.all {
			if err := node.Mine(1); err != nil {
				return fmt.Errorf("making a block on %s: %w", node.title, err)
			}
		}
	}
}
