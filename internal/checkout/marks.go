package checkout

import (
	"math/big"
	"time"

	"github.com/tollbell/tollbell/chains"
)

// Mark is something that a transfer and a session can share. Marks only find
// the candidates, in one look-up however many sessions are open; Match decides.
type Mark string

// maxReference is longer than any that we give out. A longer memo is no mark.
const maxReference = 128

var forever = time.Date(9999, time.January, 1, 0, 0, 0, 0, time.UTC)

func addressMark(address chains.Address) Mark { return "a:" + Mark(address) }
func referenceMark(reference string) Mark     { return "r:" + Mark(reference) }
func payerMark(payer chains.Address) Mark     { return "p:" + Mark(payer) }

// TotalMark stands for an exact amount at an address. It is the same on every
// network, so that paying on the wrong one pays nobody else's order.
func TotalMark(address chains.Address, currency string, total chains.Amount) Mark {
	return Mark("t:" + string(address) + ":" + currency + ":" + total.String())
}

// Marks returns the session's marks, and until when it holds each.
func (s *Session) Marks() map[Mark]time.Time {
	marks, rested := map[Mark]time.Time{}, s.ExpiresAt.Add(Rest)
	for _, option := range s.Options {
		if option.Own {
			marks[addressMark(option.Address)] = forever
		}
		if option.Tagged {
			marks[TotalMark(option.Address, s.Currency, option.Amount)] = rested
		}
		if option.Payer != "" {
			marks[payerMark(option.Payer)] = rested
		}
		for _, reference := range []string{option.Reference, option.Memo} {
			if reference != "" {
				marks[referenceMark(reference)] = forever
			}
		}
	}
	return marks
}

// Marks returns the marks that could lead from the transfer to a session.
func (t *Transfer) Marks() []Mark {
	marks := []Mark{addressMark(t.To), TotalMark(t.To, t.Currency, t.Amount), payerMark(t.From)}
	for _, reference := range t.References {
		if len(reference) <= maxReference {
			marks = append(marks, referenceMark(reference))
		}
	}
	return marks
}

// Tag returns the price plus the asset's nth tag, n counting from 1. It is not
// usable if it is a round total, which a buyer who dropped a tag might send.
func Tag(price chains.Amount, asset chains.Asset, n int) (total chains.Amount, usable bool) {
	total = price.Add(asset.TagStep.Mul(chains.NewAmount(big.NewInt(int64(n)), 0)))
	units, _ := total.Units(asset.Decimals)
	round, _ := asset.TagStep.Units(asset.Decimals)
	round.Mul(round, big.NewInt(int64(asset.TagCount)+1))
	return total, units.Mod(units, round).Sign() != 0
}
