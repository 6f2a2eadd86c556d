package sends

import (
	"slices"

	"github.com/tollbell/tollbell/internal/checkout"
)

// Awaits reports whether the send is an open intent that a confirmed transfer could fulfil.
func (s *Send) Awaits(t checkout.Transfer) bool {
	if s.Kind() != Intent || s.NextAt.IsZero() || s.Settled() {
		return false
	}
	meant := s.Expected[0]
	fromOurs := t.Sender == s.Merchant || t.Sender == "" && meant.From != ""
	later := t.Block.Number > s.Pursuit.Since && !t.Block.Time.Before(s.CreatedAt.Add(-checkout.Skew))
	return fromOurs && later && meant.Fits(TransferOf(t.Transfer, t.Currency))
}

// Leads reports whether every transfer that could fulfil another intent could fulfil this one.
func (s *Send) Leads(other Send) bool {
	return s.Merchant == other.Merchant && s.Pursuit.Since <= other.Pursuit.Since && s.First().From == other.First().From && s.First().Fits(other.First())
}

// FirstInLine picks, from intents in order of age, the one that gets a transfer:
// the oldest that is authorized, or else the oldest. It returns nil for none.
func FirstInLine(intents []Send, t checkout.Transfer) (first *Send) {
	for i := range intents {
		switch intent := &intents[i]; {
		case !intent.Awaits(t):
		case intent.Authorized():
			return intent
		case first == nil || first.Status == Failed && intent.Status == Pending:
			first = intent
		}
	}
	return first
}

// Contests reports whether the send, which has a hash, may yet claim a transfer
// ahead of any intent: the transfer is in its transaction, or in what the next
// trace may show to be its replacement.
func (s *Send) Contests(t checkout.Transfer) bool {
	if s.Kind() == Intent || s.Settled() {
		return false
	}
	made := TransferOf(t.Transfer, t.Currency)
	meant := slices.ContainsFunc(s.meant(), func(expected Transfer) bool { return expected.Fits(made) })
	if s.Names(t.Tx, t.InnerTx) || s.Landing.Hash == t.Tx {
		return meant || s.Kind() == Signed || len(s.Expected) == 0
	}
	return meant && s.Status == Pending && s.Landing.Block == 0 && s.Pursuit.TracedTo < t.Block.Number
}
