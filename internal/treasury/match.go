package treasury

import (
	"context"
	"maps"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

// offer matches the intents that await any of the transfers, which were just confirmed.
func (b *book) offer(ctx context.Context, network chains.Network, confirmed []checkout.Transfer) error {
	if len(confirmed) == 0 {
		return nil
	}
	byRecipient := map[chains.Address][]*checkout.Transfer{}
	for i, t := range confirmed {
		byRecipient[t.To] = append(byRecipient[t.To], &confirmed[i])
	}
	open, err := b.tx.OpenSendsTo(ctx, network, slices.Collect(maps.Keys(byRecipient))...)
	if err != nil {
		return err
	}
	var leaders []sends.Send
	var owners []merchant.ID
	for _, intent := range open {
		alike := func(leader sends.Send) bool { return leader.Leads(intent) }
		awaited := func(t *checkout.Transfer) bool { return intent.Awaits(*t) }
		if slices.ContainsFunc(byRecipient[intent.First().To], awaited) && !slices.ContainsFunc(leaders, alike) {
			leaders, owners = append(leaders, intent), append(owners, intent.Merchant)
		}
	}
	err = b.tx.LockMerchants(ctx, owners...)
	for i := 0; err == nil && i < len(leaders); i++ {
		err = b.match(ctx, leaders[i])
	}
	return err
}

// review is Tend's look at an intent. It postpones first, since matching may hasten.
func (b *book) review(ctx context.Context, intent sends.Send) (sends.Send, error) {
	step := func(change func(*book, *sends.Send) error) (sends.Send, error) {
		return b.amend(ctx, intent.Merchant, intent.ID, func(b *book, s *sends.Send) error {
			if s.Kind() != sends.Intent || s.Settled() {
				return nil
			}
			return change(b, s)
		})
	}
	if _, err := step(func(b *book, s *sends.Send) error { return b.wait(ctx, s) }); err != nil {
		return intent, err
	}
	if err := b.match(ctx, intent); err != nil {
		return intent, err
	}
	return step(func(b *book, s *sends.Send) error {
		if failure, stopped := s.Stopped(); stopped {
			return b.fail(ctx, s, failure, sends.Landing{})
		}
		return nil
	})
}

// match hands out the unclaimed transfers that could fulfil an intent, each to
// whichever of its merchant's intents is first in line.
func (b *book) match(ctx context.Context, like sends.Send) error {
	transfers, err := b.tx.UnclaimedTransfers(ctx, like)
	transfers = slices.DeleteFunc(transfers, func(t checkout.Transfer) bool { return !t.Status.Confirmed() })
	if err != nil || len(transfers) == 0 {
		return err
	}
	open, err := b.tx.OpenSendsTo(ctx, like.Network, like.Expected[0].To)
	if err != nil {
		return err
	}
	open = slices.DeleteFunc(open, func(s sends.Send) bool { return s.Merchant != like.Merchant })
	var deferred []checkout.Transfer
	for _, t := range transfers {
		first := sends.FirstInLine(open, t)
		if first == nil {
			continue
		}
		contested, err := b.contested(ctx, like.Merchant, open, t)
		if contested {
			deferred = append(deferred, t)
		} else if err == nil {
			err = b.fulfil(ctx, first, t)
		}
		if err != nil {
			return err
		}
	}
	for i := 0; err == nil && i < len(deferred); i++ {
		if first := sends.FirstInLine(open, deferred[i]); first != nil {
			err = b.hasten(ctx, *first)
		}
	}
	return err
}

// contested reports whether a send with a hash may yet claim a transfer, and has that one traced soon.
func (b *book) contested(ctx context.Context, owner merchant.ID, open []sends.Send, t checkout.Transfer) (contested bool, err error) {
	naming, err := b.tx.SendsOf(ctx, owner, t.Network, t.Tx, t.InnerTx)
	for _, rival := range slices.Concat(naming, open) {
		if err == nil && rival.Contests(t) {
			contested, err = true, b.hasten(ctx, rival)
		}
	}
	return contested, err
}

// hasten has the next round look at an open send.
func (b *book) hasten(ctx context.Context, s sends.Send) error {
	if !s.NextAt.After(b.now) {
		return nil
	}
	s.NextAt = b.now
	return b.tx.SaveSend(ctx, s)
}

func (b *book) fulfil(ctx context.Context, intent *sends.Send, t checkout.Transfer) error {
	landing := sends.Landing{Hash: t.Tx, Block: t.Block.Number, Level: t.Level, Made: []sends.Transfer{sends.TransferOf(t.Transfer, t.Currency)}}
	if err := b.complete(ctx, intent, landing); err != nil {
		return err
	}
	return b.tx.SaveSend(ctx, *intent)
}
