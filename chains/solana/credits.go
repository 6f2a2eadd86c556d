package solana

import (
	"errors"
	"math/big"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
)

var errNoInnerInstructions = errors.New("tokens arrived, but the node does not record the inner instructions that moved them: use a node that does")

// purse is one wallet's stock of one asset. A zero mint means SOL.
type purse struct{ owner, mint sol.PublicKey }

func (m movement) purse() purse { return purse{m.to, m.mint} }

func (m movement) asset() chains.AssetID {
	if m.mint.IsZero() {
		return chains.Native
	}
	return chains.AssetID(m.mint.String())
}

// credits are the movements between different wallets, cut so that no wallet
// is credited more than its balance gained. That takes off Token-2022 fees, and
// whatever left again within the transaction.
func (tx *executed) credits() ([]movement, error) {
	if tx.failed() {
		return nil, nil
	}
	credits := slices.DeleteFunc(tx.movements(), func(m movement) bool { return m.from == m.to })
	stated := map[purse]*big.Int{}
	for _, m := range credits {
		if stated[m.purse()] == nil {
			stated[m.purse()] = new(big.Int)
		}
		stated[m.purse()].Add(stated[m.purse()], bigUnits(m.amount))
	}
	gains := tx.gains()
	if isNull(tx.meta.InnerInstructions) {
		for p, gain := range gains {
			if !p.mint.IsZero() && (stated[p] == nil || stated[p].Cmp(bigUnits(gain)) < 0) {
				return nil, errNoInnerInstructions
			}
		}
	}
	for i, m := range credits {
		gain, rest := gains[m.purse()], stated[m.purse()]
		credits[i].amount = min(m.amount, gain)
		// A fee that no instruction states falls on each transfer in proportion.
		if m.cause.program == sol.Token2022ProgramID && rest.Cmp(bigUnits(gain)) > 0 {
			share := new(big.Int).Mul(bigUnits(m.amount), bigUnits(gain))
			credits[i].amount = share.Quo(share, rest).Uint64()
		}
		gains[m.purse()] -= credits[i].amount
		rest.Sub(rest, bigUnits(m.amount))
	}
	return slices.DeleteFunc(credits, func(m movement) bool { return m.amount == 0 }), nil
}

func bigUnits(amount uint64) *big.Int { return new(big.Int).SetUint64(amount) }

// gains holds the purses that grew, leaving the network's fee aside.
func (tx *executed) gains() map[purse]uint64 {
	before, after := map[purse]uint64{}, map[purse]uint64{}
	for _, h := range tx.before {
		before[purse{h.owner, h.mint}] += h.amount
	}
	for _, h := range tx.after {
		after[purse{h.owner, h.mint}] += h.amount
	}
	for i, key := range tx.keys {
		before[purse{owner: key}], after[purse{owner: key}] = tx.meta.PreBalances[i], tx.meta.PostBalances[i]
	}
	after[purse{owner: tx.keys[0]}] += tx.meta.Fee
	gains := map[purse]uint64{}
	for p, amount := range after {
		if amount > before[p] {
			gains[p] = amount - before[p]
		}
	}
	return gains
}
