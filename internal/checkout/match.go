package checkout

import (
	"slices"

	"github.com/tollbell/tollbell/chains"
)

// Rule is how a transfer was tied to what it pays.
type Rule string

// The rules, in the order that they are tried.
const (
	ByAddress    Rule = "own_address"
	ByReference  Rule = "reference"
	ByAmount     Rule = "exact_amount"
	BySettlement Rule = "settlement"
	ByPrice      Rule = "resource_price"
	// ByMerchant is an attached transfer, or an accepted late one.
	ByMerchant Rule = "merchant"
)

// Reason is why a transfer credits nothing.
type Reason string

// The reasons.
const (
	NoSession     Reason = "no_session"
	Ambiguous     Reason = "ambiguous"
	OwnWallet     Reason = "own_wallet"
	WrongPayer    Reason = "wrong_payer"
	BeforeSession Reason = "before_session"
	AlreadyPaid   Reason = "already_paid"
	Late          Reason = "late"
)

// Explain says the reason in a sentence.
func (r Reason) Explain() string {
	return map[Reason]string{
		NoSession:     "No session has this address, reference or exact amount.",
		Ambiguous:     "It fits more than one session or resource.",
		OwnWallet:     "It came from one of the merchant's own wallets.",
		WrongPayer:    "The session names another payer.",
		BeforeSession: "It was mined before the session was made.",
		AlreadyPaid:   "The session was paid already.",
		Late:          "The session had expired or was cancelled.",
	}[r]
}

// Decision is what a transfer pays. It pays Session exactly when Reason is empty.
type Decision struct {
	// Session is nil unless a rule led to just one.
	Session *Session
	Rule    Rule
	Reason  Reason
}

var rules = []struct {
	name    Rule
	applies func(*Transfer, *Session, Option) bool
}{
	{ByAddress, func(_ *Transfer, _ *Session, o Option) bool { return o.Own }},
	{ByReference, func(t *Transfer, _ *Session, o Option) bool {
		return slices.ContainsFunc(t.References, func(mark string) bool { return mark != "" && (mark == o.Reference || mark == o.Memo) })
	}},
	// A total is used again, so it names a session only while that one holds it.
	{ByAmount, func(t *Transfer, s *Session, o Option) bool {
		return o.Tagged && o.Amount.Equal(t.Amount) && t.minedWhen(func(block chains.Block) bool {
			return !block.Time.Before(s.CreatedAt.Add(-Skew)) && !block.Time.After(s.ExpiresAt.Add(Rest))
		})
	}},
}

// Match decides which session a transfer pays. The sessions are distinct, and
// include all that share one of its Marks. The first rule that applies decides.
func Match(t *Transfer, sessions []*Session) Decision {
	if t.Internal() {
		return Decision{Reason: OwnWallet}
	}
	for _, rule := range rules {
		var fits []Decision
		for _, session := range sessions {
			option, ok := session.optionFor(t)
			if ok && rule.applies(t, session, option) {
				fits = append(fits, Decision{session, rule.name, objection(t, session, option)})
			}
		}
		switch {
		case len(fits) == 1:
			return fits[0]
		case len(fits) > 1:
			return Decision{Reason: Ambiguous}
		}
	}
	return Decision{Reason: NoSession}
}

// optionFor returns the option that agrees with a transfer in network, asset and recipient.
func (s *Session) optionFor(t *Transfer) (Option, bool) {
	for _, option := range s.Options {
		if s.Merchant == t.Merchant && option.Network == t.Network && option.Asset == t.Asset && option.Address == t.To {
			return option, true
		}
	}
	return Option{}, false
}

// objection says why a transfer that names a session does not pay it. Chain
// time decides: one that was on time pays even a session that has since expired.
func objection(t *Transfer, s *Session, option Option) Reason {
	switch {
	case !t.minedWhen(func(b chains.Block) bool { return option.unscanned(b) && !b.Time.Before(s.CreatedAt.Add(-Skew)) }):
		return BeforeSession
	case option.Payer != "" && option.Payer != t.From:
		return WrongPayer
	case s.Status == Completed:
		return AlreadyPaid
	case s.Status == Cancelled || !t.minedWhen(func(b chains.Block) bool { return !b.Time.After(s.ExpiresAt) }):
		return Late
	}
	return ""
}
