package kin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellarnet"
)

// ErrNoAccount means that the network has no such account.
var ErrNoAccount = errors.New("no such account")

// Chain is a Kin network, with what Agora's protocol needs of it.
type Chain struct {
	chains.Chain
	shared     *stellarnet.Chain
	version    int
	passphrase string
	asset      chains.AssetID
}

// Outcome is a node's verdict on a transaction.
type Outcome struct {
	// Ledger is zero for a failure, since Horizon stores none.
	Ledger uint64
	// Result is the result XDR.
	Result []byte
	Failed bool
	// Refused says of a failure that it was kept out of the ledger for a reason
	// that can pass, such as a missing signature. The same hash may still land.
	Refused bool
}

// Account is an account's present state.
type Account struct {
	Sequence int64
	// Quarks is the Kin balance, in whole hundred-thousandths.
	Quarks int64
}

// Version is 2 or 3.
func (c *Chain) Version() int { return c.version }

// Passphrase is what the network's transactions are hashed with.
func (c *Chain) Passphrase() string { return c.passphrase }

// Submit sends an envelope and waits for the node's verdict. A transaction
// that is already in a ledger gives the same answer again. An error, such as
// a 504, is no verdict: the transaction may still land.
func (c *Chain) Submit(ctx context.Context, envelope []byte) (Outcome, error) {
	outcome, err := c.shared.Submit(ctx, envelope)
	if err == nil && outcome.Result == nil {
		err = fmt.Errorf("the transaction's result is %w", chains.ErrUnknown)
	}
	failed := outcome.Failure != ""
	return Outcome{Ledger: outcome.Ledger, Result: outcome.Result, Failed: failed, Refused: failed && !operationsRan(outcome.Result)}, err
}

// operationsRan tells a failed payment from an operation that lacks a signature
// or an account, which a node also calls tx_failed.
func operationsRan(raw []byte) bool {
	var result xdr.TransactionResult
	if xdr.SafeUnmarshal(raw, &result) != nil {
		return false
	}
	operations, ran := result.OperationResults()
	return ran && !slices.ContainsFunc(operations, func(o xdr.OperationResult) bool { return o.Code != xdr.OperationResultCodeOpInner })
}

// Record reads a transaction. The error is chains.ErrUnknown if the node has
// none, which includes every one that failed.
func (c *Chain) Record(ctx context.Context, hash chains.TxHash) (chains.Record, error) {
	return c.shared.Record(ctx, hash)
}

// Account reads an account, or returns ErrNoAccount.
func (c *Chain) Account(ctx context.Context, address chains.Address) (Account, error) {
	account, err := c.shared.Account(ctx, address)
	if err != nil {
		return Account{}, err
	}
	if !account.Exists {
		return Account{}, ErrNoAccount
	}
	balance, err := chains.ParseAmount(cmp.Or(account.Balances[c.asset], "0"))
	if err != nil {
		return Account{}, fmt.Errorf("the node's balance of %s: %w", address, err)
	}
	quarks, _ := balance.Units(quarkDecimals) // Kin 2 can hold fractions of a quark
	if !quarks.IsInt64() {
		return Account{}, fmt.Errorf("the node's balance of %s is more than any account can hold", address)
	}
	return Account{Sequence: account.Sequence, Quarks: quarks.Int64()}, nil
}
