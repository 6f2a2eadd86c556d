package stellarnet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

// notes is what one Trace tells the next.
type notes struct {
	// Unused is a ledger at whose close the sequence number was still free.
	Unused uint64 `json:"unused,omitempty"`
	// Doomed is a ledger after which the transaction can enter none.
	Doomed uint64 `json:"doomed,omitempty"`
}

// tracer follows one signed transaction.
type tracer struct {
	chain    *Chain
	attempt  chains.Attempt
	envelope stellartx.Envelope
	notes    notes
}

// Trace implements chains.Sender.
func (c *Chain) Trace(ctx context.Context, attempt chains.Attempt) (chains.Fate, error) {
	if attempt.Raw == nil {
		tx, err := c.Transaction(ctx, attempt.Hash)
		switch {
		case err == nil:
			return chains.Fate{Landed: &tx}, nil
		case errors.As(err, new(notFound)):
			return chains.Fate{}, nil
		}
		return chains.Fate{}, err
	}
	envelope, err := c.parseEnvelope(attempt.Raw)
	if err != nil {
		return chains.Fate{}, err
	}
	t := &tracer{chain: c, attempt: attempt, envelope: envelope}
	if len(attempt.Notes) > 0 {
		if err := json.Unmarshal(attempt.Notes, &t.notes); err != nil {
			return chains.Fate{}, fmt.Errorf("reading the notes on transaction %s: %w", attempt.Hash, err)
		}
	}
	fate, err := ask(ctx, c, func(node reader) (chains.Fate, error) { return t.trace(ctx, node) })
	if err != nil && !errors.Is(err, errNoProof) {
		return chains.Fate{}, err
	}
	fate.Notes, err = json.Marshal(t.notes)
	return fate, err
}

// errNoProof sends the question on to a node that may have more history.
var errNoProof = fmt.Errorf("the transaction's fate is %w", chains.ErrUnknown)

func (t *tracer) trace(ctx context.Context, node reader) (chains.Fate, error) {
	if fate, err := t.landed(ctx, node); !errors.As(err, new(notFound)) {
		return fate, err
	}
	// The account's state is no older than before, and no newer than after.
	before, err := node.history(ctx)
	if err != nil {
		return chains.Fate{}, err
	}
	account, err := node.account(ctx, t.envelope.Source())
	if err != nil {
		return chains.Fate{}, err
	}
	used := account.Exists && account.Sequence >= t.envelope.XDR.SeqNum()
	if account.Exists && !used {
		t.notes.Unused = max(t.notes.Unused, cmp.Or(account.ledger, before.latest.Number))
	}
	if !used && !t.expiredBy(before.latest) {
		return chains.Fate{}, nil
	}
	after, err := node.history(ctx)
	if err != nil {
		return chains.Fate{}, err
	}
	if used {
		t.notes.Doomed = cmp.Or(t.notes.Doomed, max(after.state, account.ledger, account.sequenceLedger))
	} else {
		t.notes.Doomed = cmp.Or(t.notes.Doomed, before.latest.Number)
	}
	return t.prove(ctx, node, account, after, used)
}

// prove looks for the transaction once more, now that it can enter no further
// ledger, and calls it dead if the node has every ledger that it could be in.
func (t *tracer) prove(ctx context.Context, node reader, account Account, has history, used bool) (chains.Fate, error) {
	fate, err := t.landed(ctx, node)
	absent, isAbsent := errors.AsType[notFound](err)
	if !isAbsent {
		return fate, err
	}
	oldest, latest := max(has.oldest.Number, absent.oldest), min(has.latest.Number, cmp.Or(absent.latest, has.latest.Number))
	if t.notes.Doomed > min(latest, t.attempt.Confirmed) {
		return chains.Fate{}, nil
	}
	if used {
		if other, err := t.replacement(ctx, node, account, oldest); other != nil || err != nil {
			return t.fateOf(other), err
		}
	}
	switch {
	case !t.reachesBack(oldest, has.oldest, account):
		return chains.Fate{}, errNoProof
	case !used:
		return chains.Fate{Dead: "it is past its time bound and in no ledger"}, nil
	case t.chain.dialect.Legacy:
		return chains.Fate{Dead: fmt.Sprintf("it failed, or another transaction used its sequence number %d", t.envelope.XDR.SeqNum())}, nil
	}
	return chains.Fate{Dead: fmt.Sprintf("another transaction used its sequence number %d", t.envelope.XDR.SeqNum())}, nil
}

// reachesBack reports whether a history that starts at oldest holds the first
// ledger that the transaction could be in. When we first heard of it is no
// bound: someone else may have sent the same bytes long before.
func (t *tracer) reachesBack(oldest uint64, dated chains.Block, account Account) bool {
	bounds := t.envelope.XDR.TimeBounds()
	return oldest <= max(t.notes.Unused, genesis)+1 ||
		account.Sequence == t.envelope.XDR.SeqNum() && oldest <= account.sequenceLedger ||
		bounds != nil && dated.Number == oldest && !dated.Time.IsZero() && uint64(dated.Time.Unix()) < uint64(bounds.MinTime)
}

func (t *tracer) expiredBy(ledger chains.Block) bool {
	times, ledgers := t.envelope.XDR.TimeBounds(), t.envelope.XDR.LedgerBounds()
	return times != nil && times.MaxTime != 0 && ledger.Time.Unix() > 0 && uint64(ledger.Time.Unix()) > uint64(times.MaxTime) ||
		ledgers != nil && ledgers.MaxLedger != 0 && ledger.Number >= uint64(ledgers.MaxLedger)
}

func (t *tracer) landed(ctx context.Context, node reader) (chains.Fate, error) {
	tx, block, err := t.chain.locate(ctx, node, t.envelope)
	if err != nil {
		return chains.Fate{}, err
	}
	return t.fateOf(new(t.chain.describe(tx, block))), nil
}

// fateOf judges the transaction, if any, that holds our sequence number.
func (t *tracer) fateOf(tx *chains.Transaction) chains.Fate {
	switch {
	case tx == nil:
	case tx.Hash == t.envelope.Hash || tx.InnerHash == t.envelope.Hash:
		return chains.Fate{Landed: tx}
	case tx.Block.Number <= t.attempt.Confirmed:
		return chains.Fate{Replacement: tx}
	}
	return chains.Fate{}
}

// replacement looks for the transaction that took the sequence number: it may
// be the same payment, signed again with a higher fee.
func (t *tracer) replacement(ctx context.Context, node reader, account Account, oldest uint64) (*chains.Transaction, error) {
	entries, err := node.sentBy(ctx, account)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		// A transaction that lacks its meta still has its envelope.
		other, _ := t.chain.decode(entry)
		if other.Hash == "" || other.Source() != account.Address || other.XDR.SeqNum() != t.envelope.XDR.SeqNum() {
			continue
		}
		tx, block, err := t.chain.read(ctx, node, other.Hash)
		if err != nil {
			return nil, err
		}
		return new(t.chain.describe(tx, block)), nil
	}
	// Behind one address there may be several servers, and the one that listed these may lag.
	current := func(e entry) bool { return e.block.Number >= account.sequenceLedger }
	if account.sequenceLedger >= oldest && !slices.ContainsFunc(entries, current) {
		return nil, errNoProof
	}
	return nil, nil
}
