package chains

import (
	"context"
	"errors"
)

var (
	// ErrUnknown means that no node could say yet: it answered null, is behind,
	// or has never seen the thing. It never means "there is none".
	ErrUnknown = errors.New("not known to the node yet")
	// ErrReorg means that the block a scan was to follow has another hash now.
	ErrReorg = errors.New("the chain has reorganised")
	// ErrWrongNetwork means that a node serves another network than the configured one.
	ErrWrongNetwork = errors.New("the node is on another network")
)

// Source reads a chain through its nodes. It is safe for concurrent use, keeps
// nothing that a restart must not lose, and never puts a node's URL in an error.
type Source interface {
	// Tip reads the head, with its time, and those of Safe and Finalized that
	// are among levels.
	Tip(ctx context.Context, levels ...Level) (Tip, error)

	// Watch adds recipients, in canonical spelling, to every later Scan. Adding
	// one twice is harmless. There may be a million.
	Watch(recipients ...Address)

	// Scan reads the blocks after query.After, up to query.To or as far as is
	// sensible in one go (a second or so, and some thousands of transfers), but
	// at least one. It never passes over a block that it could not read: it
	// stops short, or returns an error.
	Scan(ctx context.Context, query Query) (Range, error)

	// Blocks reads the headers now at these heights, in the same order. If any
	// is not available the error is ErrUnknown.
	Blocks(ctx context.Context, numbers []uint64) ([]Block, error)

	// Transaction reads one transaction by either of its hashes. The error is
	// ErrUnknown if it is in no block that the node has.
	Transaction(ctx context.Context, hash TxHash) (Transaction, error)

	// Wake calls wake whenever a WebSocket suggests that there is something new,
	// reconnecting as needed, until ctx ends. With no WebSocket it returns at once.
	Wake(ctx context.Context, wake func())
}

// Query asks for the transfers in a range of blocks.
type Query struct {
	// After is the block before the range. If it has a Hash, and the chain now
	// has another there, Scan returns ErrReorg.
	After Block
	To    uint64
	// Senders asks for transfers from these addresses too, to anyone.
	Senders []Address
	// Records asks for Range.Records.
	Records bool
	// Again marks a second look or a rescan: use another node if there is one, and
	// trust no cached listing.
	Again bool
	// Whole asks for whole blocks, since a node's index may omit something in
	// them. It is set only for blocks that were in a Doubt.
	Whole bool
}

// Range is what a scan found.
type Range struct {
	// End is the last block covered. It is above Query.After.
	End Block
	// Transfers are those of listed assets to watched recipients or from
	// Query.Senders, each once, in execution order.
	Transfers []Transfer
	// Held are transactions that may hold such transfers but cannot be read now.
	// The caller keeps them and tries Source.Transaction later.
	Held []Held
	// Records are whole transactions, failed ones too, whose memo may name a Kin
	// app: any on a Kin network, and those that touch a watched address on Solana.
	Records []Record
	// Missing says that no node has these blocks any more: a gap, with nothing read.
	Missing bool
}

// Held is a transaction that could not be read.
type Held struct {
	Tx     TxHash
	Block  uint64
	Reason string
}

// Record is a finished transaction as the chain encodes it.
type Record struct {
	Tx    TxHash
	Block Block
	// Raw is the signed transaction in wire format.
	Raw []byte
	// Result is Stellar's result XDR, or Solana's error as JSON (nil on success).
	Result []byte
	Failed bool
}
