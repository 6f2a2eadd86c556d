package store

import (
	"context"
	"encoding/json"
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
	Raw     []byte
	// Invoices is an invoice list in protobuf, or nil.
	Invoices []byte
	Status   KinStatus
	Block    uint64
	// Result is as chains.Record's.
	Result []byte
	// Announced says that its app's event is recorded.
	Announced bool
	// Notes and Since are those of a chains.Attempt.
	Notes       json.RawMessage
	Since       uint64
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

// DeleteKinTransaction deletes a transaction, if it is there.
func (tx *Tx) DeleteKinTransaction(ctx context.Context, id string) error {
	_, err := tx.exec(ctx, "DELETE FROM kin_transactions WHERE id = ?", id)
	return err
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
