package treasury

import (
	"context"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

// maxPending is how many sends one merchant may have pending.
const maxPending = 10_000

// CreateSend stores a send, and broadcasts it if it is signed and needs no
// approval. A transaction that is a send already gives that send. With a
// payout, the transaction becomes that payout's send.
func (t *Treasury) CreateSend(ctx context.Context, order Order, payout sends.PayoutID) (sends.Send, error) {
	switch {
	case !order.hasTransaction() && payout != "":
		return sends.Send{}, fault.Invalid.New("payoutId needs signedTransaction or txHash: a payout is matched as an intent by itself")
	case !order.hasTransaction() && order.From == "":
		return sends.Send{}, fault.Invalid.New("give signedTransaction, or txHash, or all of from, to, amount and token")
	}
	draft, err := t.draft(ctx, order)
	if err != nil {
		return draft, err
	}
	send, err := locked(ctx, t, order.Merchant, func(b *book) (sends.Send, error) {
		if payout != "" {
			return b.give(ctx, payout, draft, order)
		}
		twin, err := b.twin(ctx, draft)
		if err != nil {
			return draft, err
		}
		if twin == nil {
			return b.add(ctx, draft, order)
		}
		return b.amend(ctx, order.Merchant, twin.ID, func(b *book, s *sends.Send) error { return b.repeat(ctx, s, draft, order) })
	})
	if err != nil {
		return send, err
	}
	return t.launch(ctx, send), nil
}

// CreatePayout stores a payout. Its send is the given one, or else is made from the order.
func (t *Treasury) CreatePayout(ctx context.Context, id sends.PayoutID, order Order, given sends.ID) (sends.Payout, error) {
	switch {
	case order.Amount.IsZero():
		return sends.Payout{}, fault.Invalid.New("amount must be above zero")
	case given != "" && order.hasTransaction():
		return sends.Payout{}, fault.Invalid.New("give only one of sendId, signedTransaction and txHash")
	}
	draft, err := t.draft(ctx, order)
	if err != nil {
		return sends.Payout{}, err
	}
	draft.Payout = id
	send, err := locked(ctx, t, order.Merchant, func(b *book) (sends.Send, error) {
		existing := given
		if twin, err := b.twin(ctx, draft); err != nil {
			return draft, err
		} else if twin != nil {
			existing = twin.ID
		}
		if existing == "" {
			return b.add(ctx, draft, order)
		}
		return b.amend(ctx, order.Merchant, existing, func(b *book, s *sends.Send) error { return b.link(ctx, s, draft, order) })
	})
	if err != nil {
		return sends.Payout{}, err
	}
	return sends.PayoutOf(t.launch(ctx, send)), nil
}

// Cancel withdraws an intent, and its payout if it has one.
func (t *Treasury) Cancel(ctx context.Context, owner merchant.ID, id sends.ID) (sends.Send, error) {
	return t.amend(ctx, owner, id, func(b *book, s *sends.Send) error {
		switch {
		case s.Failure.Reason == sends.Cancelled:
			return nil
		case s.Status != sends.Pending:
			return fault.Conflict.New("it has %s already", s.Status)
		case s.Kind() != sends.Intent:
			return fault.Conflict.New("it has a transaction, which only the chain can stop: replace it at its nonce, or let it expire")
		}
		seen, err := b.tx.UnclaimedTransfers(ctx, *s)
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(seen, s.Awaits); i >= 0 {
			return fault.Conflict.New("a transfer that fits it is on the chain, in transaction %s: wait for that to be confirmed", seen[i].Tx)
		}
		return b.fail(ctx, s, sends.Failure{Reason: sends.Cancelled, Detail: "it was cancelled", Final: true}, sends.Landing{})
	})
}

func (b *book) twin(ctx context.Context, draft sends.Send) (*sends.Send, error) {
	if draft.Hash == "" {
		return nil, nil
	}
	others, err := b.tx.SendsOf(ctx, draft.Merchant, draft.Network, draft.Hash, "")
	return sends.Twin(draft, others), err
}

func (b *book) add(ctx context.Context, s sends.Send, order Order) (sends.Send, error) {
	if err := b.checkRoom(ctx, s); err != nil {
		return s, err
	}
	s.CreatedAt, s.CountedAt = b.now, b.now
	if s.Stir(b.now); s.Kind() != sends.Hash {
		s.Postpone(b.now)
	}
	if s.Payout != "" {
		s.PayoutAt = b.now
		b.tellPayout(events.PayoutCreated, &s)
	}
	if err := b.weigh(ctx, &s, order); err != nil {
		return s, err
	}
	return s, b.tx.AddSend(ctx, s)
}

func (b *book) checkRoom(ctx context.Context, s sends.Send) error {
	pending, err := b.tx.CountPendingSends(ctx, s.Merchant)
	if pending >= maxPending {
		return fault.Conflict.New("you have %d pending sends, which is the limit: wait for some, or cancel intents", maxPending)
	}
	if err != nil || s.Kind() != sends.Intent || s.Expected[0].From != "" {
		return err
	}
	wallets, err := b.tx.WalletsOnOffer(ctx, s.Merchant, s.Network, merchant.Shared, maxSources+1)
	if len(wallets) > maxSources {
		return fault.Invalid.New("you have more than %d wallets on this network: say in \"from\" which one pays", maxSources)
	}
	return err
}

func (b *book) repeat(ctx context.Context, s *sends.Send, draft sends.Send, order Order) error {
	again, err := s.Repeat(draft, b.now)
	if err != nil || !again {
		return err
	}
	return b.weigh(ctx, s, order)
}

// give makes a transaction the send of a payout that was made before.
func (b *book) give(ctx context.Context, id sends.PayoutID, draft sends.Send, order Order) (sends.Send, error) {
	payout, err := b.tx.Payout(ctx, draft.Merchant, id)
	if err != nil {
		return draft, err
	}
	if payout.Send.Network != draft.Network {
		return draft, fault.Invalid.New("the payout is on %s, not %s", payout.Send.Network, draft.Network)
	}
	if draft.Kind() == sends.Hash && len(draft.Expected) == 0 {
		draft.Expected = payout.Send.Expected
	}
	return b.amend(ctx, draft.Merchant, payout.Send.ID, func(b *book, s *sends.Send) error {
		if s.Hash == draft.Hash || s.Landing.Hash == draft.Hash {
			return b.repeat(ctx, s, draft, order)
		}
		if twin, err := b.twin(ctx, draft); err != nil {
			return err
		} else if twin != nil {
			return fault.Conflict.New("the transaction is send %s already, so it cannot become this payout's", twin.ID)
		}
		if err := s.Adopt(draft, b.now); err != nil {
			return err
		}
		return b.weigh(ctx, s, order)
	})
}

// link makes a send that was made before the send of a new payout.
func (b *book) link(ctx context.Context, s *sends.Send, draft sends.Send, order Order) error {
	taken, err := b.paysOut(ctx, s, s.ID, s.Landing.Hash)
	switch {
	case err != nil:
		return err
	case s.Payout != "" || s.Landing.DuplicateOf != "" || taken:
		return fault.Conflict.New("the transfer of send %s is spoken for: two payouts need two transfers", s.ID)
	case s.Status == sends.Failed:
		return fault.Conflict.New("send %s has failed, so it fulfils no payout", s.ID)
	case s.Kind() == sends.Hash && s.Status == sends.Pending && len(s.Expected) == 0:
		s.Expected = draft.Expected
		s.Stir(b.now)
	}
	if s.Network != draft.Network || !s.MakesOnly(draft.Expected[0]) {
		return fault.Invalid.New("send %s must make the payout's transfer, and do nothing else", s.ID)
	}
	s.Payout, s.PayoutAt, s.Expected = draft.Payout, b.now, s.Transfers()
	if b.tellPayout(events.PayoutCreated, s); s.Status == sends.Completed {
		b.tellPayout(events.PayoutCompleted, s)
	}
	return b.repeat(ctx, s, draft, order)
}

// paysOut reports whether a holder's transfer fulfils the payout of a send other than s.
func (b *book) paysOut(ctx context.Context, s *sends.Send, holder sends.ID, hash chains.TxHash) (bool, error) {
	if hash == "" {
		return false, nil
	}
	others, err := b.tx.SendsOf(ctx, s.Merchant, s.Network, hash, "")
	return slices.ContainsFunc(others, func(other sends.Send) bool {
		return other.ID != s.ID && other.Payout != "" && (other.ID == holder || other.Landing.DuplicateOf == holder)
	}), err
}
