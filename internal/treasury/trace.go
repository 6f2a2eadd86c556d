package treasury

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
)

// look finds out what became of a send, records that, and reports whether
// a node has it or has ruled it out, so that a broadcast would be no use.
func (t *Treasury) look(ctx context.Context, view chainView, send sends.Send) (latest sends.Send, placed bool, err error) {
	if send.Kind() == sends.Intent {
		latest, err = locked(ctx, t, send.Merchant, func(b *book) (sends.Send, error) { return b.review(ctx, send) })
		return latest, false, err
	}
	_, height := view.reach(send.Expected)
	fate, unanswered := trace(ctx, view, send.Attempt(height))
	err = t.store.Update(ctx, func(tx *store.Tx) error {
		stale, err := lockAgainstReorg(ctx, tx, view, fate)
		if err != nil {
			return err
		}
		if err := tx.LockMerchants(ctx, send.Merchant); err != nil {
			return err
		}
		latest, err = t.book(tx).amend(ctx, send.Merchant, send.ID, func(b *book, s *sends.Send) error {
			switch {
			case stale || s.Settled() || s.Pursuit.ActiveAt.After(send.Pursuit.ActiveAt): // it is due again, if it is open
				return nil
			case unanswered != nil:
				s.Remark = unanswered.Error()
				return b.wait(ctx, s)
			}
			if s.Learn(fate, height); len(fate.Intended) > 0 {
				s.Pursuit.Glimpsed = transfersOf(view.chain, fate.Intended)
			}
			return b.apply(ctx, view, s, fate)
		})
		return err
	})
	return latest, fate.Pooled || fate.Landed != nil || fate.Replacement != nil || fate.Dead != "", err
}

// trace asks the chain, and the witness too before an answer can decide anything.
func trace(ctx context.Context, view chainView, attempt chains.Attempt) (chains.Fate, error) {
	ctx, cancel := context.WithTimeout(ctx, traceLimit)
	defer cancel()
	fate, err := view.chain.Trace(ctx, attempt)
	if err != nil {
		return chains.Fate{}, fmt.Errorf("no node could trace it: %w", err)
	}
	witness, mined := view.chain.Witness, cmp.Or(fate.Landed, fate.Replacement)
	switch {
	case witness == nil:
	case mined != nil && mined.Block.Number <= view.confirmed:
		var seen chains.Transaction
		if seen, err = witness.Transaction(ctx, mined.Hash); err == nil {
			err = checkout.WitnessTransaction(seen, *mined)
		}
	case fate.Dead != "":
		if _, err = witness.Transaction(ctx, attempt.Hash); err == nil {
			err = errors.New("it has the transaction in a block")
		} else if errors.Is(err, chains.ErrUnknown) {
			err = nil
		}
	}
	if err != nil {
		return fate, fmt.Errorf("the witness does not bear the nodes out: %w", err)
	}
	return fate, nil
}

// lockAgainstReorg keeps the scanner from rewinding while a fate that rests on
// blocks is recorded, and reports whether it has rewound since the trace began.
func lockAgainstReorg(ctx context.Context, tx *store.Tx, view chainView, fate chains.Fate) (stale bool, err error) {
	if view.chain.Final || view.confirmed == 0 || fate.Landed == nil && fate.Replacement == nil && fate.Dead == "" {
		return false, nil
	}
	if _, err := tx.LockCursor(ctx, view.chain.Network); err != nil {
		return false, err
	}
	rewinds, err := tx.Counter(ctx, rewindCounter(view.chain.Network))
	return rewinds != view.rewinds, err
}

func (b *book) apply(ctx context.Context, view chainView, s *sends.Send, fate chains.Fate) error {
	if mined := cmp.Or(fate.Landed, fate.Replacement); mined != nil {
		evidence, err := b.gather(ctx, view, s, *mined)
		if evidence.Replacement = fate.Landed == nil; err != nil {
			return err
		}
		return b.judge(ctx, view, s, evidence)
	}
	if fate.Dead != "" {
		level, height := view.reach(s.Expected)
		return b.fail(ctx, s, sends.Failure{Reason: sends.Expired, Detail: fate.Dead, Final: true}, sends.Landing{Block: height, Level: level})
	}
	s.Landing, s.Remark = sends.Landing{}, s.Pursuit.Refusal
	if failure, stopped := s.Stopped(); stopped {
		return b.fail(ctx, s, failure, sends.Landing{})
	}
	return b.wait(ctx, s)
}

func (b *book) gather(ctx context.Context, view chainView, s *sends.Send, mined chains.Transaction) (e sends.Evidence, err error) {
	e = sends.Evidence{Transaction: mined, Transfers: transfersOf(view.chain, mined.Transfers), Claims: map[checkout.Identity]sends.ID{}}
	senders := make([]chains.Address, len(e.Transfers))
	for i, t := range e.Transfers {
		senders[i] = t.From
	}
	if e.Owners, err = b.tx.Owners(ctx, s.Network, senders); err != nil {
		return e, err
	}
	claims, err := b.tx.ClaimsIn(ctx, s.Network, mined.Hash)
	for _, claim := range claims {
		if claim.Merchant == s.Merchant {
			e.Claims[claim.Identity] = claim.Send
		}
	}
	return e, err
}

// judge decides a send by a transaction in a block, once that is confirmed.
func (b *book) judge(ctx context.Context, view chainView, s *sends.Send, e sends.Evidence) error {
	verdict, mined := s.Judge(e), e.Transaction
	s.Landing, s.Remark = sends.Landing{Block: mined.Block.Number}, ""
	if !e.Replacement || len(verdict.Made) > 0 {
		s.Landing.Hash = mined.Hash
	}
	amounts := s.Expected
	if len(amounts) == 0 {
		amounts = verdict.Made
	}
	level, height := view.reach(amounts)
	if mined.Block.Number > height {
		s.AwaitConfirmation(b.now)
		return b.tx.Clear(ctx, alertStuck, string(s.ID))
	}
	landing := s.Landing
	landing.Level = level
	switch {
	case verdict.Doubt != "":
		s.Remark = verdict.Doubt
		s.Postpone(b.now)
		return b.raise(ctx, alertUnclear, s, "stays pending, and needs a person to look at the chain: "+verdict.Doubt)
	case verdict.Failure.Reason != "":
		return b.fail(ctx, s, verdict.Failure, landing)
	}
	if yields, err := b.yield(ctx, s, mined); err != nil || yields {
		return err
	}
	landing.Made, landing.DuplicateOf = verdict.Made, verdict.DuplicateOf
	if verdict.DuplicateOf != "" {
		return b.fold(ctx, s, landing, e.Replacement)
	}
	return b.complete(ctx, s, landing)
}

// yield lets a send that names a transaction claim its transfers before one that it only replaces.
func (b *book) yield(ctx context.Context, s *sends.Send, mined chains.Transaction) (yields bool, err error) {
	if s.Names(mined.Hash, mined.InnerHash) {
		return false, nil
	}
	rivals, err := b.tx.SendsOf(ctx, s.Merchant, s.Network, mined.Hash, mined.InnerHash)
	for _, rival := range rivals {
		contests := func(t chains.Transfer) bool { return rival.Contests(checkout.Transfer{Transfer: t}) }
		if rival.Names(mined.Hash, mined.InnerHash) && slices.ContainsFunc(mined.Transfers, contests) {
			s.AwaitConfirmation(b.now)
			return true, b.hasten(ctx, rival)
		}
	}
	return false, err
}

// fold ends a send whose transfer another holds. As a rule it is the same
// payment, and completes as a duplicate. It is not if it had been reported
// failed, and the other is the retry, or if each has a payout of its own.
func (b *book) fold(ctx context.Context, s *sends.Send, landing sends.Landing, replaced bool) error {
	taken, err := b.paysOut(ctx, s, landing.DuplicateOf, landing.Hash)
	if err != nil {
		return err
	}
	failure := sends.Failure{Reason: sends.TransferMissing, Final: true, Detail: fmt.Sprintf("the transfer in %s fulfils send %s", landing.Hash, landing.DuplicateOf)}
	if replaced {
		failure.Reason = sends.Replaced
	}
	if replaced && s.Pursuit.Halted || taken && s.Payout != "" {
		return b.fail(ctx, s, failure, sends.Landing{Block: landing.Block, Level: landing.Level})
	}
	return b.complete(ctx, s, landing)
}
