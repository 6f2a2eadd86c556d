package stellarnet

import (
	"context"
	"fmt"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

// reader is one node, behind either API.
type reader interface {
	api() string
	passphrase(ctx context.Context) (string, error)
	head(ctx context.Context) (chains.Block, error)
	history(ctx context.Context) (history, error)
	ledger(ctx context.Context, number uint64) (chains.Block, error)
	// scan returns, in execution order, at least the transactions that the
	// search wants, and the last ledger that it covered.
	scan(ctx context.Context, search *search) ([]entry, chains.Block, error)
	// lookup returns a notFound error for a hash that the node does not have.
	lookup(ctx context.Context, hash chains.TxHash) (entry, error)
	account(ctx context.Context, address chains.Address) (Account, error)
	// sentBy returns transactions among which the account's latest may be.
	sentBy(ctx context.Context, account Account) ([]entry, error)
	submit(ctx context.Context, raw []byte) (Outcome, error)
}

// entry is a transaction in a ledger, not yet decoded.
type entry struct {
	hash    chains.TxHash
	block   chains.Block
	encoded stellartx.Encoded
	// problem says why the node did not give it.
	problem error
}

// history is the span of ledgers that a node has.
type history struct {
	oldest, latest chains.Block
	// state is the ledger that its accounts have reached, which may be ahead of latest.
	state uint64
}

// excludes says why a ledger is outside the history, or returns nil.
func (h history) excludes(number uint64) error {
	switch {
	case number < h.oldest.Number:
		return pruned{h.oldest.Number}
	case number > h.latest.Number:
		return behind(number)
	}
	return nil
}

func behind(number uint64) error { return fmt.Errorf("ledger %d: %w", number, chains.ErrUnknown) }

type pruned struct{ oldest uint64 }

func (p pruned) Error() string { return fmt.Sprintf("its history starts at ledger %d", p.oldest) }
func (p pruned) Unwrap() error { return pool.ErrPruned }

// notFound is a node's word that a hash is in none of its ledgers. Those are
// zero unless the same reply names them.
type notFound struct{ oldest, latest uint64 }

func (notFound) Error() string { return "the transaction is " + chains.ErrUnknown.Error() }
func (notFound) Unwrap() error { return chains.ErrUnknown }

// Account is an account's present state.
type Account struct {
	Address  chains.Address
	Exists   bool
	Sequence int64
	// Balances are Horizon's decimal amounts. Stellar RPC leaves them out.
	Balances map[chains.AssetID]string
	// sequenceLedger is when Sequence last changed, and ledger when all this was
	// so. Each is zero where the node does not say.
	sequenceLedger, ledger uint64
}

// Outcome is a node's answer to a submission. With no Result, the node has
// only queued the transaction.
type Outcome struct {
	// Ledger is zero unless the transaction is known to be in one.
	Ledger uint64
	Result []byte
	// Failure is empty unless Result is one.
	Failure string
	// mayFollowSuccess marks the refusals that a second submission gets.
	mayFollowSuccess bool
}
