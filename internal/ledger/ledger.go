// Package ledger applies package checkout's rules to the store: it makes
// sessions, credits and reverses transfers, and records the events. Each change
// to a merchant's state happens under that merchant's lock.
package ledger

import (
	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/store"
)

// Ledger is the books of every merchant.
type Ledger struct {
	store  *store.Store
	chains catalog.Catalog
}

// New returns the ledger kept in a store.
func New(db *store.Store, chains catalog.Catalog) *Ledger { return &Ledger{db, chains} }

// Chains returns the configured chains.
func (l *Ledger) Chains() catalog.Catalog { return l.chains }

// Place describes a network for an event, even one that is no longer configured.
func (l *Ledger) Place(network chains.Network) events.Place {
	place := events.Place{Network: network, NetworkName: string(network), ChainID: network.ChainID(), Livemode: true}
	if chain := l.chains.On(network); chain != nil {
		place.NetworkName, place.Livemode = chain.NetworkName, !chain.Testnet
	}
	return place
}
