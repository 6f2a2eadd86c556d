package treasury

import (
	"context"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
)

// Interest names the senders of open intents.
func (t *Treasury) Interest(ctx context.Context, chain *catalog.Chain) (ledger.Interest, error) {
	intended, err := t.store.IntendedSenders(ctx, chain.Network)
	if err != nil {
		return ledger.Interest{}, err
	}
	var senders []chains.Address
	for _, sender := range intended {
		if sender.Address != "" {
			senders = append(senders, sender.Address)
			continue
		}
		wallets, err := t.store.WalletsOnOffer(ctx, sender.Merchant, chain.Network, merchant.Shared, maxSources)
		if err != nil {
			return ledger.Interest{}, err
		}
		for _, wallet := range wallets {
			senders = append(senders, wallet.Address)
		}
	}
	slices.Sort(senders)
	return ledger.Interest{Senders: slices.Compact(senders)}, nil
}

// Annotate adds nothing.
func (*Treasury) Annotate(context.Context, *store.Tx, *catalog.Chain, []chains.Transfer) error {
	return nil
}

// Observe gives confirmed transfers to intents, and takes back what a reorg undid.
func (t *Treasury) Observe(ctx context.Context, tx *store.Tx, change ledger.Change) error {
	b := t.book(tx)
	for _, reversed := range change.Reversed {
		if err := b.reverse(ctx, reversed); err != nil {
			return err
		}
	}
	if change.Rewound != nil {
		if err := b.rewind(ctx, change.Chain.Network, *change.Rewound); err != nil {
			return err
		}
	}
	return b.offer(ctx, change.Chain.Network, change.Confirmed)
}

// reverse reopens the intents that a transfer had fulfilled.
func (b *book) reverse(ctx context.Context, t checkout.Transfer) error {
	claims, err := b.tx.ClaimsIn(ctx, t.Network, t.Tx)
	for i := 0; err == nil && i < len(claims); i++ {
		if claims[i].Identity == checkout.IdentityOf(t.Transfer) {
			err = b.undo(ctx, claims[i].Merchant, claims[i].Send)
		}
	}
	return err
}

// rewind has every send that rests on a block in doubt traced again.
func (b *book) rewind(ctx context.Context, network chains.Network, standing uint64) error {
	suspects, err := b.tx.SendsAbove(ctx, network, standing)
	for i := 0; err == nil && i < len(suspects); i++ {
		err = b.undo(ctx, suspects[i].Merchant, suspects[i].ID)
	}
	if err == nil {
		_, err = b.tx.Count(ctx, rewindCounter(network), 1)
	}
	return err
}

func (b *book) undo(ctx context.Context, owner merchant.ID, id sends.ID) error {
	if err := b.tx.LockMerchants(ctx, owner); err != nil {
		return err
	}
	_, err := b.amend(ctx, owner, id, func(b *book, s *sends.Send) error {
		if s.Settled() {
			if err := b.raise(ctx, alertReversed, s, "was reported "+string(s.Status)+", and is pending again after a reorg: do not pay again"); err != nil {
				return err
			}
		}
		err := b.tx.Unclaim(ctx, *s)
		s.Rewind(b.now)
		return err
	})
	return err
}
