// Package checkout holds the rules for money coming in, as pure functions:
// sessions, resources, settlements, and which transfer pays what.
package checkout

import (
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
)

const (
	// DefaultLife is how long a session is open unless its order says otherwise.
	DefaultLife = 30 * time.Minute
	// MaxLife is the longest that an order may ask for.
	MaxLife = 30 * 24 * time.Hour
	// Rest is how long after a session's deadline its totals stay its own, so
	// that a late or repeated payment cannot complete a stranger's.
	Rest = 24 * time.Hour
	// Skew is how far a chain's clock may trail ours.
	Skew = time.Minute
)

// SessionID names a session. It cannot be guessed, and is the buyer's key to its page.
type SessionID string

// Status is a session's state.
type Status string

// The states of a session.
const (
	Open      Status = "open"
	Completed Status = "completed"
	Expired   Status = "expired"
	Cancelled Status = "cancelled"
)

// Session is one request for payment.
type Session struct {
	ID       SessionID
	Merchant merchant.ID
	Status   Status
	// Amount is the price, and Minimum the least that completes it.
	Amount, Minimum chains.Amount
	Received        chains.Amount
	Currency        string
	Options         []Option
	Link            ResourceID
	LinkSlug        string
	Presentation
	CreatedAt, ExpiresAt time.Time
	// EndedAt is zero while it is open.
	EndedAt time.Time
}

// Option is one way to pay a session.
type Option struct {
	Network chains.Network `json:"network"`
	Asset   chains.AssetID `json:"asset"`
	Address chains.Address `json:"address"`
	// Amount is what the buyer is asked for: the price, plus a tag if Tagged.
	Amount chains.Amount `json:"amount"`
	Tagged bool          `json:"tagged,omitempty"`
	// Own says that Address is this session's alone.
	Own       bool   `json:"own,omitempty"`
	Reference string `json:"reference,omitempty"`
	Memo      string `json:"memo,omitempty"`
	// Payer, if set, is the only sender whose transfers count.
	Payer chains.Address `json:"payer,omitempty"`
	// After is the last block that was scanned when the session was made.
	After uint64 `json:"after"`
	// AfterTime is that block's, if known. A later block at its height has replaced it.
	AfterTime time.Time `json:"afterTime,omitzero"`
}

// unscanned reports whether a block had not been scanned when the session was made.
func (o Option) unscanned(block chains.Block) bool {
	return block.Number > o.After || !o.AfterTime.IsZero() && block.Time.After(o.AfterTime)
}

// AddsUp reports whether part payments by this option can be told to be the session's.
func (o Option) AddsUp() bool { return o.Own || o.Reference != "" || o.Memo != "" }

// ParseTolerance reads the percentage by which a session may be paid short.
func ParseTolerance(text string) (chains.Amount, error) {
	const most = "10"
	percent, err := chains.ParseAmount(strings.TrimSpace(strings.TrimSuffix(text, "%")))
	if err != nil || percent.Cmp(chains.MustAmount(most)) > 0 {
		return chains.Amount{}, fault.Invalid.New(`this must be a percentage of at most %s, such as "0.5"`, most)
	}
	return percent, nil
}

// Minimum returns the least that pays a price, given a tolerance from ParseTolerance.
func Minimum(price, tolerance chains.Amount) chains.Amount {
	allowance, _ := price.Mul(tolerance).Mul(chains.MustAmount("0.01")).Units(chains.MaxDecimals)
	return price.Above(chains.NewAmount(allowance, chains.MaxDecimals))
}

// Remaining is what is left of the price.
func (s *Session) Remaining() chains.Amount {
	if s.Status == Completed {
		return chains.Amount{}
	}
	return s.Amount.Above(s.Received)
}

// Due is what a buyer who picks the option should send now.
func (s *Session) Due(option Option) chains.Amount {
	if s.Status != Completed && !s.Received.IsZero() && option.AddsUp() {
		return s.Remaining()
	}
	return option.Amount
}

// Overpaid is how far what came exceeds the price. A tag that we asked for is no overpayment.
func (s *Session) Overpaid() chains.Amount {
	for _, option := range s.Options {
		if s.Received.Equal(option.Amount) {
			return chains.Amount{}
		}
	}
	return s.Received.Above(s.Amount)
}

// Credit adds a transfer's amount, and completes the session if that covers it.
func (s *Session) Credit(amount chains.Amount, now time.Time) {
	if s.Received = s.Received.Add(amount); s.Received.Cmp(s.Minimum) >= 0 {
		s.End(Completed, now)
	}
}

// Debit takes back a reversed transfer, and reopens the session if it is no longer covered.
func (s *Session) Debit(amount chains.Amount) {
	if s.Received = s.Received.Above(amount); s.Status == Completed && s.Received.Cmp(s.Minimum) < 0 {
		s.Status, s.EndedAt = Open, time.Time{}
	}
}

// End closes the session.
func (s *Session) End(status Status, now time.Time) { s.Status, s.EndedAt = status, now }
