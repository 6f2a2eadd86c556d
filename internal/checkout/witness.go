package checkout

import (
	"errors"
	"slices"

	"github.com/tollbell/tollbell/chains"
)

var errContradicted = errors.New("it has the transaction with other contents, or in another block")

// WitnessTransfer returns an error unless a witness's reading of a transaction holds the transfer.
func WitnessTransfer(seen chains.Transaction, t chains.Transfer) error {
	if !slices.ContainsFunc(seen.Transfers, func(other chains.Transfer) bool { return sameTransfer(t, other) && sameBlock(t.Block, other.Block) }) {
		return errContradicted
	}
	return nil
}

// WitnessTransaction returns an error unless a witness's reading of a transaction is the same as ours.
func WitnessTransaction(seen, ours chains.Transaction) error {
	if !sameBlock(seen.Block, ours.Block) || (seen.Failure == "") != (ours.Failure == "") || !slices.EqualFunc(seen.Transfers, ours.Transfers, sameTransfer) {
		return errContradicted
	}
	return nil
}

func sameTransfer(a, b chains.Transfer) bool {
	return IdentityOf(a) == IdentityOf(b) && a.From == b.From && a.Amount.Equal(b.Amount)
}

// sameBlock allows for a node that gives no hash.
func sameBlock(a, b chains.Block) bool {
	return a.Number == b.Number && (a.Hash == b.Hash || a.Hash == "" || b.Hash == "")
}
