package sends

import (
	"fmt"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
)

// Evidence is a transaction in a block that bears on a send, with what the books know of it.
type Evidence struct {
	Transaction chains.Transaction
	// Replacement says that it is another transaction, which took the send's nonce.
	Replacement bool
	// Transfers are the transaction's, of listed assets.
	Transfers []Transfer
	// Owners are the merchants of those senders that are wallets.
	Owners map[chains.Address]merchant.ID
	// Claims are those of the transfers that fulfil a send of this merchant already.
	Claims map[checkout.Identity]ID
}

// Verdict is what Evidence makes of a send, once its block is confirmed. With
// neither a Failure nor a Doubt, the send is completed.
type Verdict struct {
	Made []Transfer
	// DuplicateOf is the send that has all of Made already.
	DuplicateOf ID
	Failure     Failure
	// Doubt says why a person must judge: money may have moved, but not as far as we can show.
	Doubt string
}

// Judge reads the evidence.
func (s *Send) Judge(e Evidence) Verdict {
	found := s.candidates(e)
	var verdict Verdict
	if e.Replacement {
		verdict = s.judgeReplacement(e.Transaction, found)
	} else {
		verdict = s.judgeOwn(e.Transaction, found)
	}
	holder := func(t Transfer) ID { return e.Claims[t.Identity(e.Transaction.Hash)] }
	free := slices.DeleteFunc(slices.Clone(verdict.Made), func(t Transfer) bool { return holder(t) != "" })
	if len(free) == 0 && len(verdict.Made) > 0 {
		verdict.DuplicateOf = holder(verdict.Made[0])
	} else {
		verdict.Made = free
	}
	return verdict
}

// candidates are the transfers that could be the send's, unclaimed ones first.
// With nothing expected, those from the merchant's wallets leave out the rest,
// such as the other half of a swap.
func (s *Send) candidates(e Evidence) []Transfer {
	own := func(t Transfer) bool { return e.Owners[t.From] == s.Merchant }
	ownOnly := len(s.Expected) == 0 && slices.ContainsFunc(e.Transfers, own)
	var free, claimed []Transfer
	for _, t := range e.Transfers {
		switch {
		case !own(t) && (ownOnly || e.Owners[t.From] != ""):
		case e.Claims[t.Identity(e.Transaction.Hash)] == "":
			free = append(free, t)
		default:
			claimed = append(claimed, t)
		}
	}
	return append(free, claimed...)
}

func (s *Send) judgeOwn(tx chains.Transaction, found []Transfer) Verdict {
	exact, near := pair(s.Expected, found, Transfer.Fits), pair(s.Expected, found, Transfer.sameWay)
	switch signed := s.Kind() == Signed; {
	case tx.Failure != "":
		return Verdict{Failure: Failure{Reverted, tx.Failure, true}}
	case len(s.Expected) == 0 && (signed || len(found) > 0):
		return Verdict{Made: found}
	case len(s.Expected) == 0:
		return Verdict{Doubt: "the transaction succeeded, but shows no transfer of a listed asset that could be yours"}
	case len(exact) == len(s.Expected):
		return Verdict{Made: exact}
	case signed && len(near) > 0: // as with a token that takes a fee
		return Verdict{Made: near}
	case s.mayHavePaid(tx):
		return Verdict{Doubt: "the transaction succeeded, and may have paid the recipient, but does not show the stated transfer"}
	}
	return Verdict{Failure: Failure{TransferMissing, "the transaction succeeded, but gave the recipient none of the token", true}}
}

// mayHavePaid allows for all that could hide the send's transfer: a contract can
// move a chain's own coin where no node shows it, a call that we cannot decode
// may pass a token on, and a token may have left the list since.
func (s *Send) mayHavePaid(tx chains.Transaction) bool {
	return s.Pursuit.Opaque || slices.ContainsFunc(s.Expected, func(meant Transfer) bool {
		return meant.Asset == chains.Native || slices.ContainsFunc(slices.Concat(tx.Transfers, tx.Unlisted), func(t chains.Transfer) bool {
			return t.Asset == meant.Asset && (t.To == meant.To || s.Kind() == Signed)
		})
	})
}

func (s *Send) judgeReplacement(tx chains.Transaction, found []Transfer) Verdict {
	meant := s.meant()
	exact, near := pair(meant, found, Transfer.Fits), pair(meant, found, Transfer.sameWay)
	delisted := slices.ContainsFunc(tx.Unlisted, func(t chains.Transfer) bool {
		return slices.ContainsFunc(meant, func(m Transfer) bool { return m.sameWay(TransferOf(t, "")) })
	})
	took, instead := fmt.Sprintf("transaction %s took its nonce, and ", tx.Hash), "does not make the same transfer"
	switch {
	case tx.Failure != "":
		instead = "failed: " + tx.Failure
	case len(exact) > 0 && len(exact) == len(meant):
		return Verdict{Made: exact}
	case len(exact) > 0:
		return Verdict{Doubt: took + "makes only some of its transfers"}
	case delisted, len(meant) == 0 && (s.Pursuit.Opaque || len(tx.Transfers)+len(tx.Unlisted) > 0):
		return Verdict{Doubt: took + "may or may not be the same payment"}
	case len(near) > 0:
		instead = fmt.Sprintf("pays the recipient %s %s instead", near[0].Amount, near[0].Currency)
	}
	return Verdict{Failure: Failure{Replaced, took + instead, true}}
}

// Names reports whether the merchant gave this very transaction for the send.
func (s *Send) Names(hash, inner chains.TxHash) bool {
	return s.Hash != "" && (s.Hash == hash || s.Hash == inner)
}
