// Package ledger applies package checkout's rules to the store: it makes
// sessions, credits and reverses transfers, and records the events. Each change
// to a merchant's state happens under that merchant's lock.
package ledger

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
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

// locked runs a change in a transaction that holds a merchant's lock.
func locked[T any](ctx context.Context, l *Ledger, owner merchant.ID, change func(*store.Tx) (T, error)) (result T, err error) {
	err = l.store.Update(ctx, func(tx *store.Tx) error {
		if err := tx.LockMerchants(ctx, owner); err != nil {
			return err
		}
		result, err = change(tx)
		return err
	})
	return result, err
}

// now is the time as the store will keep it.
func now() time.Time { return time.Now().UTC().Truncate(time.Microsecond) }
