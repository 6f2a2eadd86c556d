// Package solananode is a Solana node for the sandbox and for tests. It serves
// JSON-RPC and WebSocket on loopback as devnet, and verifies and executes real
// signed transactions of the System, Token, Associated Token, Memo and Compute
// Budget programs. Every block is final at once. It runs no other program and
// enforces no rent.
package solananode

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

// The mints that every node has.
const (
	USDC chains.AssetID = "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU"
	KIN  chains.AssetID = "kinXdEcpDQeHPEuQnqmUgtYykqKGVFq6CeVX5iAHJq6"
)

const devnetGenesis = "EtWTRABZaYq6iMfeYKouRu166VU2xqa1wcaWoxPkrZBG"

// Node is one endpoint onto a local chain.
type Node struct {
	*ledger
	address string
	server  *http.Server
	stop    context.CancelFunc
	running sync.WaitGroup

	// The ledger's lock guards these too.
	faults Faults
	calls  map[string]int
	closed bool
}

var _ local.Chain = (*Node)(nil)

// Start makes a chain with a funded buyer, and serves it until Close.
func Start(ctx context.Context) (*Node, error) {
	return serve(ctx, newLedger(startingAssets()))
}

// startingAssets are USDC, SOL and KIN, as the presets describe them.
func startingAssets() (assets []chains.Asset) {
	for _, id := range []chains.AssetID{USDC, chains.Native, KIN} {
		for _, preset := range solana.Kind.Presets {
			known := slices.Concat(preset.Assets, preset.OptIn)
			if i := slices.IndexFunc(known, func(a chains.Asset) bool { return a.ID == id }); i >= 0 {
				assets = append(assets, known[i])
				break
			}
		}
	}
	return assets
}

// Mirror serves the same chain at another address, with faults of its own.
func (n *Node) Mirror(ctx context.Context) (*Node, error) { return serve(ctx, n.ledger) }

func serve(ctx context.Context, chain *ledger) (*Node, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("starting the local Solana node: %w", err)
	}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	n := &Node{ledger: chain, address: listener.Addr().String(), stop: stop, calls: map[string]int{}}
	n.server = &http.Server{
		Handler:           http.HandlerFunc(n.serveHTTP),
		ReadHeaderTimeout: 10 * time.Second,
		BaseContext:       func(net.Listener) context.Context { return life },
	}
	n.running.Go(func() { _ = n.server.Serve(listener) }) // it ends with Close
	return n, nil
}

// Close stops serving, and waits for the requests and sockets in hand.
func (n *Node) Close() error {
	n.mu.Lock()
	n.closed = true
	n.mu.Unlock()
	n.stop()
	err := n.server.Close()
	n.running.Wait()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

// Kind is solana.Kind.
func (n *Node) Kind() chains.Kind { return solana.Kind }

// URL is the node's JSON-RPC address.
func (n *Node) URL() string { return "http://" + n.address }

// Settings list the node's JSON-RPC and WebSocket addresses, and its assets:
// USDC, SOL, KIN and any from NewMint.
func (n *Node) Settings() chains.Settings {
	n.mu.Lock()
	defer n.mu.Unlock()
	return chains.Settings{
		Name:      "solana-devnet",
		Network:   chains.Network("solana:" + devnetGenesis[:32]),
		RPC:       []string{n.URL(), "ws://" + n.address},
		Assets:    slices.Clone(n.assets),
		BlockTime: 200 * time.Millisecond,
		Log:       slog.New(slog.DiscardHandler),
	}
}

// Faults are the ways in which a node can misbehave. The zero value has none.
type Faults struct {
	// Status answers every request, WebSocket dials too, with this HTTP status.
	Status int
	// Behind hides the newest slots.
	Behind uint64
	// PrunedBefore is the first slot that the node still has.
	PrunedBefore uint64
	// LostSlots have blocks that the node lacks, and calls skipped.
	LostSlots []uint64
	// NoHistory is a node that keeps no transactions.
	NoHistory bool
	// Unlisted are left out of every account's signatures.
	Unlisted []chains.TxHash
	// Null are listed, but getTransaction gives null.
	Null []chains.TxHash
	// FutureVersion pass for transactions of version 2.
	FutureVersion []chains.TxHash
	// ForgetsCursor answers "before" with nothing, as old nodes do for a
	// signature they lack. RejectsCursor gives an error, as new ones do.
	ForgetsCursor, RejectsCursor bool
	// DropsBroadcasts accepts transactions and never mines them.
	DropsBroadcasts bool
	// TimesOutBroadcasts takes transactions, and answers HTTP 504.
	TimesOutBroadcasts bool
	// SilentSocket accepts subscriptions and notifies nothing.
	SilentSocket bool
	// Genesis is another network's genesis hash.
	Genesis sol.Hash
}

// SetFaults replaces the node's faults.
func (n *Node) SetFaults(faults Faults) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.faults = faults
}

// Calls counts the calls of a method so far, or of all for an empty name.
func (n *Node) Calls(method string) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.calls[method]
}
