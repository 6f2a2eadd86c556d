// Package treasury applies the rules of packages sends and approvals to the
// store and the chains: it broadcasts, follows what goes out, and records the
// events. Each change happens under its merchant's lock, and no node is called
// while that is held.
package treasury

import (
	"context"
	"log/slog"
	"time"

	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
)

// Treasury is the sends, payouts and requests of every merchant. It is a ledger.Follower.
type Treasury struct {
	store  *store.Store
	ledger *ledger.Ledger
	log    *slog.Logger
}

// New returns the treasury kept in a store.
func New(db *store.Store, books *ledger.Ledger, log *slog.Logger) *Treasury {
	return &Treasury{db, books, log}
}

// book is one transaction's work.
type book struct {
	*Treasury
	tx  *store.Tx
	now time.Time
}

func (t *Treasury) book(tx *store.Tx) *book {
	return &book{t, tx, store.Now()}
}

// locked runs a change in a transaction that holds a merchant's lock.
func locked[T any](ctx context.Context, t *Treasury, owner merchant.ID, change func(*book) (T, error)) (T, error) {
	return store.Locked(ctx, t.store, owner, func(tx *store.Tx) (T, error) { return change(t.book(tx)) })
}

// amend changes a send as it stands under the lock, and returns it.
func (t *Treasury) amend(ctx context.Context, owner merchant.ID, id sends.ID, change func(*book, *sends.Send) error) (sends.Send, error) {
	return locked(ctx, t, owner, func(b *book) (sends.Send, error) { return b.amend(ctx, owner, id, change) })
}

func (b *book) amend(ctx context.Context, owner merchant.ID, id sends.ID, change func(*book, *sends.Send) error) (sends.Send, error) {
	send, err := b.tx.Send(ctx, owner, id)
	if err != nil {
		return send, err
	}
	if err := change(b, &send); err != nil {
		return send, err
	}
	return send, b.tx.SaveSend(ctx, send)
}
