// Package stellarnode runs a Stellar or Kin network in this process, and serves
// it on loopback as Stellar RPC or Horizon. It checks and applies real signed
// transactions, but knows only payments: there is no order book, no reserve, no
// signer but the master key, and no contract but the assets' and a Probe.
package stellarnode

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/stellar/go-stellar-sdk/network"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/chains/stellar"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

// Flavour is a network and the API that serves it.
type Flavour string

// The flavours. RPC and Horizon pose as Stellar's test network, and Kin3 and
// Kin2 as Kin's, with the Horizon of that time.
const (
	RPC     Flavour = "rpc"
	Horizon Flavour = "horizon"
	Kin3    Flavour = "kin3"
	Kin2    Flavour = "kin2"
)

const maxRequest = 1 << 20

// Faults make one node misbehave. The zero value is a healthy node.
type Faults struct {
	// Status, unless zero, is the HTTP status of every reply.
	Status int
	// SubmitTimeout answers a submission with 504 after taking it, and
	// SubmitLost without taking it.
	SubmitTimeout, SubmitLost bool
	// Busy answers a submission with TRY_AGAIN_LATER.
	Busy bool
	// Oldest is the first ledger that the node still has.
	Oldest uint64
	// Lag hides so many of the newest ledgers. Accounts stay up to date.
	Lag uint64
	// LookupsFail finds no transaction by its hash, though listings have it.
	LookupsFail bool
	// NoClassicEvents leaves out the events of fees and classic operations.
	NoClassicEvents bool
	// MaxPage is the largest limit that Stellar RPC takes.
	MaxPage uint
	// WithMeta makes Stellar's Horizon give result_meta_xdr.
	WithMeta bool
}

// Node is a local network and one server of it.
type Node struct {
	*ledgers
	flavour Flavour
	url     string
	server  *http.Server
	serving sync.WaitGroup
	// faults is guarded by ledgers.mu.
	faults Faults
}

var _ local.Chain = (*Node)(nil)

// Start makes a new network, with a funded buyer, and serves it until Close.
func Start(ctx context.Context, flavour Flavour) (*Node, error) {
	kind, name, passphrase := stellar.Kind, "stellar-testnet", network.TestNetworkPassphrase
	switch flavour {
	case RPC, Horizon:
	case Kin3:
		kind, name, passphrase = kin.Kind, "kin3-test", "Kin Testnet ; December 2018"
	case Kin2:
		kind, name, passphrase = kin.Kind, "kin2-test", "Kin Playground Network ; June 2018"
	default:
		return nil, fmt.Errorf("there is no local node of flavour %q", flavour)
	}
	preset := kind.Presets[slices.IndexFunc(kind.Presets, func(p chains.Preset) bool { return p.Name == name })]
	preset.Assets = slices.DeleteFunc(slices.Clone(preset.Assets), func(a chains.Asset) bool { return a.Symbol == "EURC" })
	return serve(ctx, newLedgers(kind, preset, passphrase), flavour)
}

// Mirror serves the same network from a second node, which has its own Faults
// and must be closed too. On Stellar it may speak the other API.
func (n *Node) Mirror(ctx context.Context, flavour Flavour) (*Node, error) {
	if flavour != n.flavour && (n.legacy || flavour != RPC && flavour != Horizon) {
		return nil, fmt.Errorf("a %s network cannot be served as %s", n.flavour, flavour)
	}
	return serve(ctx, n.ledgers, flavour)
}

func serve(ctx context.Context, ledgers *ledgers, flavour Flavour) (*Node, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("starting the local %s node: %w", flavour, err)
	}
	n := &Node{ledgers: ledgers, flavour: flavour, url: "http://" + listener.Addr().String()}
	routes := n.horizonRoutes()
	if flavour == RPC {
		routes = map[string]handler{"POST /{$}": n.serveRPC}
	}
	mux := http.NewServeMux()
	for pattern, handle := range routes {
		mux.Handle(pattern, n.wrap(handle))
	}
	n.server = &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	n.serving.Go(func() { _ = n.server.Serve(listener) }) // it ends with Close
	return n, nil
}

// handler returns a status and a body for encoding/json. It runs with the network locked.
type handler func(request *http.Request, body []byte) (int, any)

func (n *Node) wrap(handle handler) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, request.Body, maxRequest))
		if err != nil {
			http.Error(w, err.Error(), http.StatusRequestEntityTooLarge)
			return
		}
		status, reply := n.locked(handle, request, body)
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(reply) // the client has gone
	}
}

func (n *Node) locked(handle handler, request *http.Request, body []byte) (int, any) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.faults.Status != 0 {
		return problem(n.faults.Status, "server_error")
	}
	return handle(request, body)
}

// Close stops the server.
func (n *Node) Close() error {
	defer n.serving.Wait()
	return n.server.Close()
}

// URL is where the node listens.
func (n *Node) URL() string { return n.url }

// Kind implements local.Chain.
func (n *Node) Kind() chains.Kind { return n.kind }

// Settings implements local.Chain.
func (n *Node) Settings() chains.Settings {
	return chains.Settings{
		Name: n.preset.Name, Network: n.preset.Network, RPC: []string{n.url},
		Assets: slices.Clone(n.preset.Assets), BlockTime: n.preset.BlockTime, Log: slog.New(slog.DiscardHandler),
	}
}

// SetFaults replaces the node's faults.
func (n *Node) SetFaults(faults Faults) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.faults = faults
}

// window returns the oldest and latest ledgers that this node admits to.
func (n *Node) window() (oldest, latest *ledger) {
	last := max(firstStored, uint64(n.head().number)-min(n.faults.Lag, uint64(n.head().number)))
	return n.ledger(uint32(min(max(firstStored, n.faults.Oldest), last))), n.ledger(uint32(last))
}

// visible returns the node's ledgers from a number on.
func (n *Node) visible(from uint32) []*ledger {
	oldest, latest := n.window()
	return n.closed[min(max(from, oldest.number)-firstStored, latest.number+1-firstStored) : latest.number+1-firstStored]
}

func (n *Node) find(hash string) *transaction {
	oldest, latest := n.window()
	tx := n.byHash[hash]
	if tx == nil || n.faults.LookupsFail || tx.ledger.number < oldest.number || tx.ledger.number > latest.number {
		return nil
	}
	return tx
}
