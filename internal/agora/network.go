package agora

import (
	"context"
	"fmt"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/store"
)

// network is a configured chain that carries one version of Kin.
type network struct {
	*catalog.Chain
	version int
	dialect
}

// dialect is what differs between Kin on Stellar's forks and on Solana.
type dialect interface {
	parse(raw []byte) (transaction, error)
	// cosign returns the transaction as an app's approval leaves it.
	cosign(asked transaction, reply signReply) (transaction, error)
	// send hands a transaction to a node. An error leaves its fate unknown.
	send(ctx context.Context, stored store.KinTransaction) (verdict, error)
	// pursue is send for a transaction that may have reached a node before.
	pursue(ctx context.Context, stored store.KinTransaction, confirmed uint64) (verdict, error)
}

// transaction is what Agora's protocol needs to know of one.
type transaction struct {
	raw []byte
	// digest covers all but the signatures.
	digest [32]byte
	// id is the hash or first signature, and hash the same as the chain spells it.
	id   []byte
	hash chains.TxHash
	// memo is nil unless there is a binary memo that Agora would route by.
	memo   *kin.Memo
	textID string
	// invoiced holds the Transfer.Operation that each invoice would be for.
	invoiced []int
}

// verdict is what a node made of a transaction.
type verdict struct {
	status store.KinStatus
	block  uint64
	result []byte
	notes  []byte
}

// key is the stored id of a transaction with this digest.
func (n network) key(digest [32]byte) string { return fmt.Sprintf("%s/%x", n.Network, digest) }

func (t transaction) appIndex() uint16 {
	if t.memo == nil {
		return 0
	}
	return t.memo.AppIndex
}

func (t transaction) namesApp() bool { return t.appIndex() != 0 || t.textID != "" }

func verdictOf(record chains.Record) verdict {
	if record.Failed {
		return verdict{status: store.KinFailed, block: record.Block.Number, result: record.Result}
	}
	return verdict{status: store.KinSucceeded, block: record.Block.Number, result: record.Result}
}
