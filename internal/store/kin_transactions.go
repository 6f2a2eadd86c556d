package store

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
)

// KinStatus is how far a Kin transaction has got.
type KinStatus string

// The statuses. Only the last two are for good.
const (
	// KinUnsent was never sent, or was refused by a node. It may still land.
	KinUnsent KinStatus = "unsent"
	// KinSending is with a node that has not answered.
	KinSending KinStatus = "sending"
	// KinAccepted is with a Solana node, and in no final block.
	KinAccepted  KinStatus = "accepted"
	KinSucceeded KinStatus = "succeeded"
	KinFailed    KinStatus = "failed"
)

// Finished reports whether the chain has decided.
func (s KinStatus) Finished() bool { return s == KinSucceeded || s == KinFailed }

// KinTransaction is a transaction that was submitted through us, or that an app was told of.
type KinTransaction struct {
	// ID is the network and a digest of what is signed, so signatures do not change it.
	ID      string
	Network chains.Network
	Tx      chains.TxHash
	// Raw is nil once the transaction is trimmed.
	Raw []byte
	// Invoices is an invoice list in protobuf, or nil.
	Invoices []byte
	Status   KinStatus
	Block    uint64
	// Result is as chains.Record's.
	Result []byte
	// Announced says that its app's event is recorded.
	Announced bool
	// Notes and Since are those of a chains.Attempt.
	Notes json.RawMessage
	Since uint64
	// SubmittedAt is when it was last submitted, or else when a scan found it.
	SubmittedAt time.Time
	// DueAt is when it next needs attention. Until then, one that is KinSending
	// belongs to whoever set that. It is zero once finished.
	DueAt time.Time
}

var kinTransactions = table[KinTransaction]{
	name: "kin_transactions", noun: "Kin transaction",
	columns: "id, network, tx_hash, raw, invoices, status, block_number, result, announced, notes, since, submitted_at, due_at",
	fields: func(t *KinTransaction) []any {
		return []any{&t.ID, &t.Network, &t.Tx, jsonColumn{&t.Raw}, jsonColumn{&t.Invoices}, &t.Status, &t.Block, jsonColumn{&t.Result},
			&t.Announced, rawColumn{&t.Notes}, &t.Since, timeColumn{&t.SubmittedAt}, timeColumn{&t.DueAt}}
	},
}

// LockKinTransaction reads and locks a transaction, after storing it as KinUnsent if it is new.
func (tx *Tx) LockKinTransaction(ctx context.Context, id string) (KinTransaction, error) {
	values, err := valuesOf(kinTransactions.fields(&KinTransaction{ID: id, Status: KinUnsent}))
	if err != nil {
		return KinTransaction{}, err
	}
	marks := "?" + strings.Repeat(", ?", len(values)-1)
	if _, err := tx.exec(ctx, "INSERT INTO kin_transactions ("+kinTransactions.columns+") VALUES ("+marks+") ON CONFLICT (id) DO NOTHING", values...); err != nil {
		return KinTransaction{}, err
	}
	return kinTransactions.one(ctx, tx.Reader, "WHERE id = ?"+tx.forUpdate(), id)
}

// SaveKinTransaction stores changes to a locked transaction.
func (tx *Tx) SaveKinTransaction(ctx context.Context, transaction KinTransaction) error {
	return kinTransactions.update(ctx, tx, transaction)
}

// ForgetKinTransactions deletes a network's unsent transactions that are due.
func (s *Store) ForgetKinTransactions(ctx context.Context, network chains.Network, now time.Time) error {
	return s.sweepKinTransactions(ctx, network, "DELETE FROM kin_transactions", "due_at > 0 AND due_at <= ? AND status = 'unsent'", micros(now))
}

// TrimKinTransactions drops the bytes and invoices of the finished transactions
// from before a time, up to a block. What is left keeps each from being announced again.
func (s *Store) TrimKinTransactions(ctx context.Context, network chains.Network, before time.Time, upTo uint64) error {
	return s.sweepKinTransactions(ctx, network, "UPDATE kin_transactions SET raw = 'null', invoices = 'null'",
		"status IN ('succeeded', 'failed') AND submitted_at < ? AND raw <> 'null' AND block_number <= ?", micros(before), upTo)
}

// sweepKinTransactions makes a change to the rows that meet a condition, which
// the change must end, a batch at a time. With none, it takes no write lock.
func (s *Store) sweepKinTransactions(ctx context.Context, network chains.Network, change, condition string, args ...any) error {
	for {
		batch, err := queryColumn[string](ctx, s.Reader, "SELECT id FROM kin_transactions WHERE network = ? AND "+condition+" LIMIT ?",
			slices.Concat([]any{network}, args, []any{pruneBatch})...)
		if err != nil || len(batch) == 0 {
			return err
		}
		among, list := in(s.Reader, "id", batch)
		if err := s.Update(ctx, func(tx *Tx) error { // the condition again, since a row may have changed
			_, err := tx.exec(ctx, change+" WHERE "+among+" AND "+condition, slices.Concat([]any{list}, args)...)
			return err
		}); err != nil {
			return err
		}
	}
}

// CountUndecidedKinTransactions counts a network's transactions that are being pursued.
func (r Reader) CountUndecidedKinTransactions(ctx context.Context, network chains.Network) (int, error) {
	return queryValue[int](ctx, r, "SELECT count(*) FROM kin_transactions WHERE network = ? AND status IN ('sending', 'accepted') AND raw <> 'null'", network)
}

// KinTransaction reads a transaction by its ID.
func (r Reader) KinTransaction(ctx context.Context, id string) (KinTransaction, error) {
	return kinTransactions.one(ctx, r, "WHERE id = ?", id)
}

// InvoicedKinTransactions reads those of the transactions that came with invoices.
func (r Reader) InvoicedKinTransactions(ctx context.Context, network chains.Network, hashes []chains.TxHash) ([]KinTransaction, error) {
	among, list := in(r, "tx_hash", hashes)
	return kinTransactions.all(ctx, r, "WHERE "+among+" AND network = ? AND invoices <> 'null'", list, network)
}

// DueKinTransactions reads the transactions that have waited longest for attention.
func (r Reader) DueKinTransactions(ctx context.Context, network chains.Network, now time.Time, limit int) ([]KinTransaction, error) {
	return kinTransactions.all(ctx, r, "WHERE network = ? AND due_at > 0 AND due_at <= ? ORDER BY due_at LIMIT ?", network, micros(now), limit)
}
