// Package local is the contract of a chain that runs in this process, on
// loopback, for the sandbox and for tests.
package local

import (
	"context"

	"github.com/tollbell/tollbell/chains"
)

// Chain is a local chain with a funded buyer. It makes a block only when told
// to, stamped with the wall clock as nearly as the chain allows.
type Chain interface {
	// Kind is the code that reads this chain.
	Kind() chains.Kind
	// Settings point at this node. The first asset is the main token.
	Settings() chains.Settings
	// NewAccount returns a fresh account that can receive every asset, and whose
	// key the chain keeps so that it can be a Payment's From.
	NewAccount(ctx context.Context) (chains.Address, error)
	// Sign returns the payment as text for chains.Sender, without sending it.
	Sign(ctx context.Context, payment Payment) (string, error)
	// Pay sends the payment and makes a block that holds it.
	Pay(ctx context.Context, payment Payment) (chains.TxHash, error)
	// Mine makes blocks. The first holds whatever was broadcast.
	Mine(blocks int) error
	Close() error
}

// Payment is a transfer for a local chain to make.
type Payment struct {
	// From is an account from NewAccount, or empty for the buyer.
	From chains.Address
	To   chains.Address
	// Asset is empty for the main token.
	Asset     chains.AssetID
	Amount    chains.Amount
	Reference chains.Reference
}
