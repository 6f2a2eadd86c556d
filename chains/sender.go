package chains

import (
	"context"
	"encoding/json"
)

// Sender broadcasts transactions that someone else signed, and finds out what
// became of them.
type Sender interface {
	// ParseSigned decodes a signed transaction as that chain's tools print it
	// (hex, base64, base58). It refuses one that is unsigned or signed for
	// another network. It may ask a node, as for the owner of a token account;
	// an error that wraps ErrUnknown is the node's and not the transaction's.
	ParseSigned(ctx context.Context, text string) (Signed, error)

	// Broadcast sends the bytes once. It returns nil if a node took them or
	// already knew them, and a *Refusal if it said no and nothing was sent to any
	// other. Any other error leaves the outcome unknown, as do answers that may
	// follow our own success.
	Broadcast(ctx context.Context, raw []byte) error

	// Trace finds out what became of a transaction.
	Trace(ctx context.Context, attempt Attempt) (Fate, error)
}

// Signed is a decoded, signed transaction.
type Signed struct {
	Raw  []byte
	Hash TxHash
	// Signer is the account whose nonce or sequence number it uses, or that pays its fee.
	Signer Address
	// Nonce is that nonce, sequence number or blockhash, for display.
	Nonce string
	// Transfers are the transfers of listed assets that it means to make.
	Transfers []Transfer
	// Opaque says that it does, or may do, something besides Transfers and
	// harmless bookkeeping such as a memo or a fee setting.
	Opaque bool
}

// Refusal is a node's definite no to a broadcast.
type Refusal struct{ Reason string }

func (r *Refusal) Error() string { return "refused by the node: " + r.Reason }

// Attempt is a transaction being followed.
type Attempt struct {
	Hash TxHash
	// Raw is nil when only the hash is known.
	Raw []byte
	// Since is the head when we first heard of it.
	Since uint64
	// Confirmed is the highest confirmed block. Nothing above it proves a failure.
	Confirmed uint64
	// LastValidHeight is Solana's lastValidBlockHeight, if the caller gave it.
	LastValidHeight uint64
	// Notes is Fate.Notes from the last Trace.
	Notes json.RawMessage
}

// Fate is what is known of an Attempt. At most one of Landed, Replacement and
// Dead is set; with none, it may still land.
type Fate struct {
	// Landed is the transaction itself in a block, confirmed or not.
	Landed *Transaction
	// Replacement is another transaction, confirmed, that took its nonce.
	Replacement *Transaction
	// Dead says why it can never land. It is set only on proof from a node that
	// is caught up and has the history.
	Dead string
	// Pooled says that a node knows the hash, though it is in no block.
	Pooled bool
	// Intended are the transfers that a pooled transaction means to make, where
	// only its hash was given and it does nothing else. They may be told only once.
	Intended []Transfer
	// Notes is whatever the next Trace should be told, such as a nonce learnt
	// from the mempool. The caller stores it.
	Notes json.RawMessage
}
