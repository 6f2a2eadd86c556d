package agora

import (
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/store"
)

// One round of Tend pursues tendBatch transactions, tendWorkers at a time.
const tendBatch, tendWorkers = 100, 8

var _ ledger.Follower = (*Gateway)(nil)

// Interest asks for whole transactions while there is an app.
func (g *Gateway) Interest(ctx context.Context, chain *catalog.Chain) (interest ledger.Interest, err error) {
	if _, served := g.serving(chain); served {
		interest.Records, err = g.store.HasKinApps(ctx)
	}
	return interest, err
}

// Observe tells apps of the scanned transactions that name them.
func (g *Gateway) Observe(ctx context.Context, tx *store.Tx, change ledger.Change) error {
	n, served := g.serving(change.Chain)
	if !served {
		return nil
	}
	for _, record := range change.Records {
		t, err := n.parse(record.Raw)
		if err != nil { // anyone can write a memo, and must not stop the scan with it
			g.log.Warn("a transaction that may name a Kin app cannot be read", "chain", n.Name, "tx", record.Tx, "error", err)
			continue
		}
		_, known, err := appOf(ctx, tx.Reader, t)
		if known {
			_, err = settle(ctx, tx, n, t, verdictOf(record))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Tend pursues the submissions that have no verdict, as after a crash or a
// node's timeout, and drops what has aged out.
func (g *Gateway) Tend(ctx context.Context, chain *catalog.Chain, position cursor.Cursor) error {
	n, served := g.serving(chain)
	if !served {
		return nil
	}
	if err := g.prune(ctx, n, position); err != nil {
		return err
	}
	due, err := g.store.DueKinTransactions(ctx, n.Network, time.Now(), tendBatch)
	if err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(tendWorkers)
	for _, stored := range due {
		if stored.Status != store.KinUnsent { // the next prune deletes it
			group.Go(func() error { return g.tend(ctx, n, stored.ID, position.Confirmed) })
		}
	}
	return group.Wait()
}

// prune trims only what the scan has settled, since the scan matches by the invoices.
func (g *Gateway) prune(ctx context.Context, n network, position cursor.Cursor) error {
	now := time.Now()
	if err := g.store.ForgetKinTransactions(ctx, n.Network, now); err != nil || g.retention == 0 {
		return err
	}
	return g.store.TrimKinTransactions(ctx, n.Network, now.Add(-g.retention), position.Settled.Number)
}

func (g *Gateway) tend(ctx context.Context, n network, id string, confirmed uint64) error {
	var stored store.KinTransaction
	var claimed bool
	err := g.store.Update(ctx, func(tx *store.Tx) (err error) {
		stored, err = tx.LockKinTransaction(ctx, id)
		if claimed = err == nil && !stored.Status.Finished() && stored.Status != store.KinUnsent && !stored.DueAt.After(time.Now()); !claimed {
			return err
		}
		stored.DueAt = time.Now().Add(claimLength)
		return tx.SaveKinTransaction(ctx, stored)
	})
	if err != nil || !claimed {
		return err
	}
	_, err = g.attempt(ctx, n, stored, func(ctx context.Context, stored store.KinTransaction) (verdict, error) {
		return n.pursue(ctx, stored, confirmed)
	})
	return err
}
