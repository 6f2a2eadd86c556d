package solana

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	// blockhashLife is how many blocks a blockhash lasts.
	blockhashLife = 150
	// signerLead is how many blocks the signer's node may have been ahead of ours.
	signerLead = 50
	// lookBack is how many slots before we heard of it a transaction may have
	// landed, if it was still good then. It allows for every second slot skipped.
	lookBack = 2 * blockhashLife
	// maxProvenSlots, over five hours, are checked for holes where a transaction
	// may be of any age. Before that, a node is believed to have what it says.
	maxProvenSlots = 100_000
	// maxRivals is how many uses of a nonce account are searched for the one that took the nonce.
	maxRivals = 200
)

// notes are what one Trace tells the next.
type notes struct {
	// LastValidHeight is our own bound, where the caller gave none.
	LastValidHeight uint64 `json:"lastValidHeight,omitempty"`
	// ClosedAt is a slot from which on it was seen unable to land. It stays put,
	// so that the confirmed scan can pass it.
	ClosedAt uint64 `json:"closedAt,omitempty"`
	// NotBefore is the chain time, in Unix seconds, before which a node may not
	// have reached the transaction's blockhash or nonce.
	NotBefore int64 `json:"notBefore,omitempty"`
	// Fresh says that its blockhash or nonce was seen to be good after we heard
	// of it. Without that, it may have landed at any time in the past.
	Fresh bool `json:"fresh,omitempty"`
}

// progress is how far a node has finalized.
type progress struct {
	Slot   uint64 `json:"absoluteSlot"`
	Height uint64 `json:"blockHeight"`
	Epoch  uint64 `json:"epoch"`
}

func readProgress(ctx context.Context, node *pool.Node, minSlot uint64) (progress, error) {
	now, err := call[progress](ctx, node, "getEpochInfo", options{Commitment: finalized, MinContextSlot: minSlot})
	if err == nil && now.Slot < minSlot {
		err = fmt.Errorf("%w: it is at slot %d, before %d", chains.ErrUnknown, now.Slot, minSlot)
	}
	return now, err
}

// trace is one call of Sender.Trace.
type trace struct {
	*chain
	attempt chains.Attempt
	notes   notes
	// signed is nil when only the hash is known.
	signed *sol.Transaction
}

func (c *chain) Trace(ctx context.Context, attempt chains.Attempt) (fate chains.Fate, err error) {
	t := &trace{chain: c, attempt: attempt}
	if len(attempt.Notes) > 0 {
		if err := json.Unmarshal(attempt.Notes, &t.notes); err != nil {
			return fate, fmt.Errorf("reading the notes on %s: %w", attempt.Hash, err)
		}
	}
	if attempt.Raw != nil {
		if t.signed, err = sol.TransactionFromBytes(attempt.Raw); err != nil {
			return fate, fmt.Errorf("reading the bytes of %s: %w", attempt.Hash, err)
		}
	}
	err = c.nodes.Do(ctx, func(node *pool.Node) (err error) {
		fate, err = t.on(ctx, node)
		return err
	})
	if err != nil && !errors.Is(err, chains.ErrUnknown) && !errors.Is(err, pool.ErrPruned) {
		return chains.Fate{}, err
	}
	// Before a failure stands, every node gets to contradict it.
	if fate.Pooled || fate.Dead != "" || fate.Replacement != nil || err != nil {
		switch tx, err := c.Transaction(ctx, attempt.Hash); {
		case err == nil:
			fate = chains.Fate{Landed: &tx}
		case errors.As(err, new(unreadableError)):
			fate = chains.Fate{Pooled: true}
		}
	}
	if ctx.Err() != nil {
		return chains.Fate{}, ctx.Err()
	}
	fate.Notes, err = json.Marshal(t.notes)
	return fate, err
}

// on asks whether the transaction can still land before it asks whether it
// has. The other way round, it could land between the two answers.
func (t *trace) on(ctx context.Context, node *pool.Node) (chains.Fate, error) {
	if err := t.noteLag(ctx, node); err != nil {
		return chains.Fate{}, err
	}
	closed, err := t.whyClosed(ctx, node)
	if err != nil {
		return chains.Fate{}, err
	}
	statuses, err := call[atSlot[[]*struct{}]](ctx, node, "getSignatureStatuses", []chains.TxHash{t.attempt.Hash}, options{SearchHistory: true})
	switch {
	case err != nil:
		return chains.Fate{}, err
	case len(statuses.Value) != 1:
		return chains.Fate{}, fmt.Errorf("getSignatureStatuses: asked for one status and got %d", len(statuses.Value))
	case statuses.Value[0] != nil:
		return chains.Fate{Pooled: true}, nil
	case closed == "" || t.notes.ClosedAt > t.attempt.Confirmed:
		return chains.Fate{}, nil
	case statuses.Context.Slot < t.notes.ClosedAt:
		return chains.Fate{}, fmt.Errorf("%w: its statuses end at slot %d", chains.ErrUnknown, statuses.Context.Slot)
	}
	if nonce, durable := t.nonceAccount(); durable {
		if rival, err := t.rival(ctx, node, nonce); err != nil || rival != nil {
			return chains.Fate{Replacement: rival}, err
		}
	}
	if err := t.requireLifetime(ctx, node); err != nil {
		return chains.Fate{}, err
	}
	return chains.Fate{Dead: closed}, nil
}

// requireLifetime fails unless the node has every block that the transaction could be in.
func (t *trace) requireLifetime(ctx context.Context, node *pool.Node) error {
	start := t.earliest()
	first, err := requireHistory(ctx, node, start)
	if err == nil && !t.notes.Fresh {
		start = min(start, max(first, t.notes.ClosedAt-min(t.notes.ClosedAt, maxProvenSlots)))
		err = t.requireBirth(ctx, node, first)
	}
	if err != nil {
		return err
	}
	return requireUnbroken(ctx, node, start, t.notes.ClosedAt)
}

// requireBirth fails unless a history that starts at first is as old as the
// transaction. Only the caller's height tells the age of one that is not Fresh.
func (t *trace) requireBirth(ctx context.Context, node *pool.Node, first uint64) error {
	if first <= 1 {
		return nil
	}
	if _, durable := t.nonceAccount(); durable || t.attempt.LastValidHeight == 0 {
		return prunedError{first}
	}
	oldest, err := readHeader(ctx, node, first)
	if err == nil && oldest.Height+blockhashLife > t.attempt.LastValidHeight+1 {
		return prunedError{first}
	}
	return err
}

func (t *trace) earliest() uint64 { return t.attempt.Since - min(t.attempt.Since, lookBack) }

func (t *trace) nonceAccount() (sol.PublicKey, bool) {
	if t.signed == nil {
		return sol.PublicKey{}, false
	}
	return t.signed.GetNonceAccount()
}

// whyClosed says why the transaction cannot land from now on, or nothing.
func (t *trace) whyClosed(ctx context.Context, node *pool.Node) (why string, err error) {
	var slot uint64
	if nonce, durable := t.nonceAccount(); durable {
		why, slot, err = t.nonceGone(ctx, node, nonce)
	} else {
		why, slot, err = t.expired(ctx, node)
	}
	if err != nil {
		return "", err
	}
	if t.signed != nil && (why != "" || !t.notes.Fresh) {
		alive, err := t.mayBeValid(ctx, node, slot)
		if err != nil {
			return "", err
		}
		if alive {
			why = ""
		}
	}
	if why == "" {
		t.notes.ClosedAt = 0
	} else if t.notes.ClosedAt == 0 {
		t.notes.ClosedAt = slot
	}
	return why, nil
}

// noteLag looks, once, at how far behind the node is. To a node that lags by
// more than signerLead, a blockhash or nonce still to come looks like a dead one.
func (t *trace) noteLag(ctx context.Context, node *pool.Node) error {
	if t.notes.NotBefore != 0 || t.signed == nil {
		return nil
	}
	head, err := t.head(ctx, node)
	if err != nil {
		return err
	}
	if t.notes.NotBefore = head.Time.Unix(); time.Since(head.Time) > signerLead*slotTime {
		t.notes.NotBefore = time.Now().Unix()
	}
	return nil
}

// mayBeValid checks the blockhash itself: the caller's height may be wrong, and
// a transaction that advances a nonce may still use an ordinary blockhash.
func (t *trace) mayBeValid(ctx context.Context, node *pool.Node, slot uint64) (bool, error) {
	valid, err := call[atSlot[bool]](ctx, node, "isBlockhashValid", t.signed.Message.RecentBlockhash, options{Commitment: finalized, MinContextSlot: slot})
	if err != nil || valid.Value {
		t.notes.Fresh = t.notes.Fresh || valid.Value
		return true, err
	}
	block, err := t.dated(ctx, node, slot, 0)
	return block.Time.Unix() < t.notes.NotBefore, err
}

func (t *trace) expired(ctx context.Context, node *pool.Node) (why string, slot uint64, err error) {
	last := t.attempt.LastValidHeight
	if last == 0 && t.signed == nil {
		// A bare hash may be that of a durable transaction, which never expires.
		return "", 0, nil
	}
	now, err := readProgress(ctx, node, max(t.attempt.Since, t.notes.ClosedAt))
	if err != nil {
		return "", 0, err
	}
	if last == 0 {
		if t.notes.LastValidHeight == 0 {
			t.notes.LastValidHeight = now.Height + blockhashLife + signerLead
		}
		last = t.notes.LastValidHeight
	}
	if now.Height <= last {
		// Of a bare hash, the caller's word is all that we have.
		t.notes.Fresh = t.notes.Fresh || t.signed == nil
		return "", now.Slot, nil
	}
	return fmt.Sprintf("its blockhash expired by block height %d, and it is in no block", last), now.Slot, nil
}

func (t *trace) nonceGone(ctx context.Context, node *pool.Node, nonce sol.PublicKey) (why string, slot uint64, err error) {
	accounts, slot, err := readAccounts(ctx, node, []sol.PublicKey{nonce}, max(t.attempt.Since, t.notes.ClosedAt))
	if err != nil {
		return "", 0, err
	}
	if found := accounts[0]; found != nil {
		if _, current := sol.VerifyNonceAccount(found.Program, found.Data.Content, t.signed.Message.RecentBlockhash); current {
			t.notes.Fresh = true
			return "", slot, nil
		}
	}
	// Until then, the signer may have seen a newer nonce than this node has.
	if slot < t.attempt.Since+signerLead {
		return "", slot, nil
	}
	return fmt.Sprintf("nonce account %s no longer holds its nonce, and it is in no block", nonce), slot, nil
}

// rival finds another transaction that used the same durable nonce. It may be
// the same payment with a higher fee.
func (t *trace) rival(ctx context.Context, node *pool.Node, nonce sol.PublicKey) (*chains.Transaction, error) {
	uses, err := listing{span: span{t.earliest(), t.notes.ClosedAt}, pages: maxRivals}.list(ctx, node, []sol.PublicKey{nonce})
	if err != nil {
		return nil, err
	}
	for i, r := range uses {
		if i == maxRivals {
			return nil, fmt.Errorf("%w: nonce account %s has too many transactions to search", chains.ErrUnknown, nonce)
		}
		tx, err := t.fetch(ctx, r.Signature)
		if err != nil {
			return nil, err
		}
		if tx.blockhash == t.signed.Message.RecentBlockhash {
			return new(t.describe(tx)), nil
		}
	}
	return nil, nil
}
