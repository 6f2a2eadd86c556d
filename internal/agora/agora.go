// Package agora lets a Kin app's backend and clients, written for Kin's Agora
// service, work against Tollbell: it takes their transactions, puts each to its
// app, and tells the app what became of every transaction that names it.
package agora

import (
	"log/slog"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/webhooks"
)

// solanaVersion is the version of Kin that is a token on Solana.
const solanaVersion = 4

// Gateway serves Kin's clients, and is a ledger.Follower.
type Gateway struct {
	store    *store.Store
	webhooks *webhooks.Registry
	log      *slog.Logger
	// retention is how long a finished transaction is kept whole. Zero is for good.
	retention time.Duration
	// networks has one for each version of Kin at most. Agora's messages name no
	// network, so an app could not tell a test payment from a real one.
	networks map[int]network
}

// New returns a gateway to those of the chains that carry Kin. Of several for
// one version it takes the first that is no test network.
func New(db *store.Store, configured catalog.Catalog, registry *webhooks.Registry, retention time.Duration, log *slog.Logger) *Gateway {
	g := &Gateway{store: db, webhooks: registry, log: log, retention: retention, networks: map[int]network{}}
	for _, chain := range configured {
		found, carries := networkOf(chain)
		if rival, taken := g.networks[found.version]; carries && (!taken || rival.Testnet && !chain.Testnet) {
			g.networks[found.version] = found
		}
	}
	return g
}

func networkOf(chain *catalog.Chain) (network, bool) {
	if fork, ok := chain.Chain.(*kin.Chain); ok {
		return network{chain, fork.Version(), stellar{fork}}, true
	}
	node, ok := chain.Chain.(solanaNode)
	return network{chain, solanaVersion, solana{node}}, ok && strings.HasPrefix(string(chain.Network), "solana:") // Stellar has the same methods
}

// serving finds the network that a chain is, if the gateway serves it.
func (g *Gateway) serving(chain *catalog.Chain) (network, bool) {
	for _, n := range g.networks {
		if n.Network == chain.Network {
			return n, true
		}
	}
	return network{}, false
}
