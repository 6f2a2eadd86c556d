package checkout

import (
	"slices"

	"github.com/tollbell/tollbell/chains"
)

const maxLikely = 5

// A transfer is near a price when it is off by no more than an exchange's fee might be.
var (
	nearShare = chains.MustAmount("0.2")
	nearCent  = chains.MustAmount("0.01")
)

// Likely suggests the sessions that an unmatched transfer was meant for: first
// the marked ones, which share one of its Marks, then recent unpaid ones at the
// same address whose price is nearest.
func Likely(t *Transfer, marked, recent []*Session) []SessionID {
	distance := func(s *Session) chains.Amount { return s.Amount.Above(t.Amount).Add(t.Amount.Above(s.Amount)) }
	var near []*Session
	for _, s := range recent {
		atAddress := slices.ContainsFunc(s.Options, func(option Option) bool { return option.Address == t.To })
		if atAddress && s.Status != Completed && s.Currency == t.Currency && !t.Block.Time.Before(s.CreatedAt.Add(-Skew)) &&
			distance(s).Cmp(s.Amount.Mul(nearShare).Add(nearCent)) <= 0 {
			near = append(near, s)
		}
	}
	slices.SortStableFunc(near, func(a, b *Session) int { return distance(a).Cmp(distance(b)) })
	var likely []SessionID
	for _, s := range slices.Concat(marked, near) {
		if s.Merchant == t.Merchant && len(likely) < maxLikely && !slices.Contains(likely, s.ID) {
			likely = append(likely, s.ID)
		}
	}
	return likely
}
