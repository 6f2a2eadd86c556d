package indexer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/pace"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	tendEvery = time.Second
	// tendBatch is how many held transactions, or settlements, one round asks a node about.
	tendBatch = 20
	// A held transaction is tried every heldRetry. A settlement is tried after
	// settlementRetry, and then less often as it ages.
	heldRetry       = 10 * time.Second
	settlementRetry = 2 * time.Second
)

// chores are the work beside the scan. They read the stored cursor and never move it.
func (s *Scanner) chores() []pace.Chore {
	with := func(name string, run func(context.Context, cursor.Cursor) error) pace.Chore {
		return pace.Chore{Name: name, Every: tendEvery, Do: func(ctx context.Context) error {
			position, err := s.store.Cursor(ctx, s.chain.Network)
			if err != nil || !position.Started {
				return err
			}
			return run(ctx, position)
		}}
	}
	chores := []pace.Chore{
		with("expiring sessions", func(ctx context.Context, at cursor.Cursor) error { return s.ledger.Expire(ctx, at.Settled.Time) }),
		with("reading held transactions", s.retryHeld),
		with("checking settlements", s.checkSettlements),
	}
	if auditor, can := s.chain.Chain.(chains.Auditor); can {
		audit := with("checking balances", func(ctx context.Context, at cursor.Cursor) error { return s.audit(ctx, auditor, at) })
		audit.Every = auditPolls * s.chain.Poll
		audit.First = min(tendEvery, audit.Every)
		chores = append(chores, audit)
	}
	for _, follower := range s.followers {
		chores = append(chores, with("following transactions", func(ctx context.Context, at cursor.Cursor) error { return follower.Tend(ctx, s.chain, at) }))
	}
	return chores
}

// Tend does once what Run does again and again beside the scan: it expires
// sessions, checks balances, and follows held transactions, settlements and sends.
func (s *Scanner) Tend(ctx context.Context) error {
	var errs []error
	for _, chore := range s.chores() {
		if err := chore.Do(ctx); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", chore.Name, err))
		}
	}
	return errors.Join(errs...)
}

func (s *Scanner) hold(ctx context.Context, tx *store.Tx, held chains.Held) error {
	if err := tx.Hold(ctx, s.chain.Network, held); err != nil {
		return err
	}
	return s.alert(ctx, tx, alertHeld, string(held.Tx),
		fmt.Sprintf("transaction %s in block %d cannot be read, and may hold a payment; it is tried again until it can, or \"tollbell rescan %s --from %[2]d --to %[2]d --give-up\" drops it: %[4]s",
			held.Tx, held.Block, s.chain.Name, held.Reason))
}

func (s *Scanner) release(ctx context.Context, tx *store.Tx, hash chains.TxHash) error {
	return errors.Join(tx.Unhold(ctx, s.chain.Network, hash), tx.Clear(ctx, alertHeld, string(hash)))
}

func (s *Scanner) retryHeld(ctx context.Context, position cursor.Cursor) error {
	waiting, err := s.store.HeldTransactions(ctx, s.chain.Network, time.Now().Add(-heldRetry), tendBatch)
	for i := 0; err == nil && i < len(waiting); i++ {
		held := waiting[i]
		transaction, unread := s.chain.Transaction(ctx, held.Tx)
		if unread != nil || transaction.Block.Number > position.Scanned.Number {
			err = s.store.Update(ctx, func(tx *store.Tx) error { return tx.Hold(ctx, s.chain.Network, held) })
			continue
		}
		err = s.ingest(ctx, position, transaction, func(tx *store.Tx) error { return s.release(ctx, tx, held.Tx) })
	}
	return err
}

// ingest stores the transfers of a transaction in a scanned block as pending. The scan confirms them.
func (s *Scanner) ingest(ctx context.Context, position cursor.Cursor, transaction chains.Transaction, also func(*store.Tx) error) error {
	query, err := s.interest(ctx)
	if err != nil {
		return err
	}
	found := scanned{Range: chains.Range{End: transaction.Block, Transfers: transaction.Transfers}}
	_, err = s.recordAside(ctx, change{position: position, query: query, found: found, also: also})
	return err
}

// checkSettlements decides the reports that no scanned transfer has borne out.
func (s *Scanner) checkSettlements(ctx context.Context, position cursor.Cursor) error {
	pending, err := s.store.PendingSettlements(ctx, s.chain.Network, tendBatch)
	if err != nil {
		return err
	}
	for _, settlement := range pending {
		age := time.Since(settlement.ReportedAt)
		if age < settlementRetry || time.Since(settlement.CheckedAt) < max(settlementRetry, min(age/10, time.Minute)) {
			continue
		}
		absence, err := s.absence(ctx, settlement, position)
		if err := errors.Join(err, s.ledger.Recheck(ctx, settlement, absence)); err != nil {
			return err
		}
	}
	return nil
}

// absence says why a reported transaction will never bring a transfer to the
// merchant. It is empty while one still may.
func (s *Scanner) absence(ctx context.Context, settlement checkout.Settlement, position cursor.Cursor) (string, error) {
	transaction, err := s.chain.Transaction(ctx, settlement.Tx)
	switch unknown := errors.Is(err, chains.ErrUnknown); {
	case unknown && position.Settled.Time.After(settlement.ReportedAt.Add(checkout.SettlementPatience)):
		return "the transaction is not on the chain", nil
	case unknown:
		return "", nil
	case err != nil || transaction.Block.Number > position.Confirmed:
		return "", err
	case transaction.Failure != "":
		return "the transaction failed: " + transaction.Failure, nil
	}
	recipients := make([]chains.Address, len(transaction.Transfers))
	for i, t := range transaction.Transfers {
		recipients[i] = t.To
	}
	owners, err := s.store.Owners(ctx, s.chain.Network, recipients)
	if err != nil {
		return "", err
	}
	if !slices.ContainsFunc(recipients, func(to chains.Address) bool { return owners[to] == settlement.Merchant }) {
		return "the transaction moves no listed asset to any of your wallets", nil
	}
	return "", s.ingest(ctx, position, transaction, nil) // it may be from before the wallet was watched
}
