package ledger

import (
	"context"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// Batch is what one scan step has to record.
type Batch struct {
	Chain *catalog.Chain
	// Found may repeat transfers that are stored already.
	Found []chains.Transfer
	// Senders are addresses whose outgoing transfers are kept, wallets or not.
	Senders []chains.Address
	// Tip confirms those of Found that have reached their level. Nil confirms none.
	Tip *chains.Tip
	// Due are pending transfers that have reached their level, and are still on the chain.
	Due []checkout.TransferID
}

// Record stores a batch, matches what is confirmed, and emits the events. It
// returns the transfers that became confirmed. The transaction must hold the
// chain's cursor.
func (l *Ledger) Record(ctx context.Context, tx *store.Tx, batch Batch) ([]checkout.Transfer, error) {
	due, err := tx.TransfersByID(ctx, batch.Due)
	if err != nil {
		return nil, err
	}
	due = slices.DeleteFunc(due, func(t checkout.Transfer) bool { return !isPending(t) })
	revived, fresh, err := admit(ctx, tx, batch)
	if err != nil {
		return nil, err
	}
	all := slices.Insert(fresh, 0, slices.Concat(due, revived)...)
	if len(all) == 0 {
		return nil, nil
	}
	m, err := l.newMatcher(ctx, tx, all)
	if err != nil {
		return nil, err
	}
	for i := range all {
		t := &all[i]
		decision := m.match(t)
		if i >= len(due) {
			t.Level = levelFor(batch.Chain, t, decision)
			if batch.Tip == nil || t.Block.Number > batch.Tip.Height(t.Level) {
				m.expect(t, decision)
				continue
			}
		}
		if err := m.confirm(ctx, t, decision); err != nil {
			return nil, err
		}
	}
	stored := len(due) + len(revived)
	for _, t := range all[:stored] {
		if err := tx.SaveTransfer(ctx, t); err != nil {
			return nil, err
		}
	}
	if err := tx.AddTransfers(ctx, all[stored:]...); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(all, isPending), m.save(ctx)
}

func isPending(t checkout.Transfer) bool { return t.Status == checkout.Pending }

// levelFor goes by the session's price where that is more, so that paying in
// small parts does not lower the level.
func levelFor(chain *catalog.Chain, t *checkout.Transfer, decision checkout.Decision) chains.Level {
	if decision.Session != nil && decision.Session.Amount.Cmp(t.Amount) > 0 {
		return chain.LevelFor(t.Currency, decision.Session.Amount)
	}
	return chain.LevelFor(t.Currency, t.Amount)
}

// admit picks the found transfers that are news: fresh ones, and revived ones,
// which a reorg had undone or whose recipient has since become a wallet.
func admit(ctx context.Context, tx *store.Tx, batch Batch) (revived, fresh []checkout.Transfer, err error) {
	if len(batch.Found) == 0 {
		return nil, nil, nil
	}
	owners, known, err := lookUp(ctx, tx, batch)
	if err != nil {
		return nil, nil, err
	}
	seenAt, fresh := store.Now(), make([]checkout.Transfer, 0, len(batch.Found))
	admitted := &checkout.Transfer{Status: checkout.Pending} // a repeat within the batch is no news
	for _, found := range batch.Found {
		asset, listed := batch.Chain.Asset(found.Asset)
		t := checkout.Transfer{Network: batch.Chain.Network, Transfer: found, Currency: asset.Symbol,
			Merchant: owners[found.To], Sender: owners[found.From], Status: checkout.Pending, SeenAt: seenAt}
		if !listed || found.Amount.IsZero() || t.Merchant == "" && !slices.Contains(batch.Senders, found.From) {
			continue
		}
		switch old, stored := known[checkout.IdentityOf(found)]; {
		case !stored:
			t.ID = ids.New[checkout.TransferID]("tr")
			fresh = append(fresh, t)
		case old.Status.Undone() || old.Status == checkout.Sent && t.Merchant != "":
			t.ID, t.SeenAt, t.Original = old.ID, old.SeenAt, old.Original
			if old.Status.Undone() && t.Original == nil {
				t.Original = &old.Block
			}
			if old.Rule == checkout.ByMerchant && old.Amount.Equal(t.Amount) { // the merchant's word stands too
				t.Session, t.Rule = old.Session, old.Rule
			}
			revived = append(revived, t)
		default:
			continue
		}
		known[checkout.IdentityOf(found)] = admitted
	}
	return revived, fresh, nil
}

func lookUp(ctx context.Context, tx *store.Tx, batch Batch) (map[chains.Address]merchant.ID, map[checkout.Identity]*checkout.Transfer, error) {
	addresses, hashes := make([]chains.Address, 0, 2*len(batch.Found)), make([]chains.TxHash, 0, len(batch.Found))
	for _, found := range batch.Found {
		addresses, hashes = append(addresses, found.To, found.From), append(hashes, found.Tx)
	}
	owners, err := tx.Owners(ctx, batch.Chain.Network, addresses)
	if err != nil {
		return nil, nil, err
	}
	stored, err := tx.TransfersIn(ctx, batch.Chain.Network, hashes)
	known := make(map[checkout.Identity]*checkout.Transfer, len(batch.Found))
	for i, t := range stored {
		known[checkout.IdentityOf(t.Transfer)] = &stored[i]
	}
	return owners, known, err
}
