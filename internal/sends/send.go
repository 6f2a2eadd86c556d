// Package sends holds the rules for money going out, as pure functions. A wrong
// failure makes a merchant pay twice, so whatever is in doubt stays pending.
package sends

import (
	"encoding/json"
	"time"

	"github.com/google/uuid"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/merchant"
)

// ID names a send. It is a UUID that sorts by age.
type ID string

// NewID returns a fresh ID.
func NewID() ID { return ID(uuid.Must(uuid.NewV7()).String()) }

// Status is what has become of a send.
type Status string

// The states of a send.
const (
	Pending   Status = "pending"
	Completed Status = "completed"
	Failed    Status = "failed"
)

// Kind is how much of its transaction a send knows.
type Kind string

// The kinds of send. Each may later become one above it.
const (
	Signed Kind = "signed"
	Hash   Kind = "hash"
	Intent Kind = "intent"
)

// Send is one transaction going out, or one transfer that is meant to.
type Send struct {
	ID          ID
	Merchant    merchant.ID
	Network     chains.Network
	Description string
	// Hash is the transaction that the merchant gave. An intent has none.
	Hash chains.TxHash
	// Expected are the transfers that it is meant to make, where that is known.
	Expected []Transfer

	Status Status
	// Landing is zero until a block holds or rules out its transaction.
	Landing Landing
	// Failure is zero unless it has failed.
	Failure Failure
	// Remark says why it is still pending, where that is known.
	Remark string

	// Payout is the payout that it fulfils, asked for at PayoutAt.
	Payout   PayoutID
	PayoutAt time.Time
	// Request is the approval that it needs, if any, and Approval is that one's status.
	Request  approvals.ID
	Approval approvals.Status

	Pursuit Pursuit
	// CountedAt places it in the window of an approval limit.
	CountedAt time.Time
	// NextAt is when to look at it again. Zero means never.
	NextAt             time.Time
	CreatedAt, EndedAt time.Time
}

// Landing is where the chain decided a send.
type Landing struct {
	// Hash is the transaction in the block: the send's own, or one that stands in for it.
	Hash  chains.TxHash
	Block uint64
	// Level is the confirmation that it has reached, once it is decided.
	Level chains.Level
	// Made are the transfers of a completed send.
	Made []Transfer
	// DuplicateOf is the send that Made is counted under, if that is another.
	DuplicateOf ID
}

// Pursuit is what broadcasting and tracing must remember. It is stored as JSON.
type Pursuit struct {
	// Raw is the signed transaction. It is never shown: whoever has it can broadcast it.
	Raw    []byte         `json:"raw,omitempty"`
	Signer chains.Address `json:"signer,omitempty"`
	Nonce  string         `json:"nonce,omitempty"`
	// Opaque says that Raw may do more than Expected.
	Opaque bool `json:"opaque,omitempty"`
	// Weighed says that the approval limits were applied to it before it went out.
	Weighed bool `json:"weighed,omitempty"`

	// Since is the chain's head when the send was made.
	Since           uint64          `json:"since"`
	LastValidHeight uint64          `json:"lastValidHeight,omitempty"`
	Notes           json.RawMessage `json:"notes,omitempty"`
	// Glimpsed are the transfers that a node's pool showed for a hash. They only judge a replacement.
	Glimpsed []Transfer `json:"glimpsed,omitempty"`
	// TracedTo is the confirmed height at the last trace that got an answer.
	TracedTo uint64 `json:"tracedTo,omitempty"`
	// ActiveAt is when it last had cause to move. It is looked at less often as that ages.
	ActiveAt time.Time `json:"activeAt"`

	// Unrefused counts the broadcasts that were begun and not definitely refused.
	Unrefused int `json:"unrefused,omitempty"`
	// Refusal is the node's no to the latest broadcast.
	Refusal string `json:"refusal,omitempty"`
	// Abroad says that the transaction is, or once was, known outside Tollbell.
	Abroad bool `json:"abroad,omitempty"`
	// Halted stops broadcasts once a failure was reported: the merchant may have paid another way.
	Halted bool `json:"halted,omitempty"`
	// Told is the last outcome that an event reported.
	Told string `json:"told,omitempty"`
}

// Kind says how much of its transaction the send knows.
func (s *Send) Kind() Kind {
	switch {
	case s.Pursuit.Raw != nil:
		return Signed
	case s.Hash != "":
		return Hash
	}
	return Intent
}

// Transfers are those that it made, or else those that it is meant to.
func (s *Send) Transfers() []Transfer {
	if s.Status == Completed {
		return s.Landing.Made
	}
	return s.Expected
}

// meant are the transfers that a replacement must make.
func (s *Send) meant() []Transfer {
	if len(s.Expected) == 0 {
		return s.Pursuit.Glimpsed
	}
	return s.Expected
}

// First is the first of its Transfers, or zero.
func (s *Send) First() Transfer {
	if transfers := s.Transfers(); len(transfers) > 0 {
		return transfers[0]
	}
	return Transfer{}
}

// Recipient is that of its first transfer, as far as that is known.
func (s *Send) Recipient() chains.Address {
	if to := s.First().To; to != "" || len(s.Pursuit.Glimpsed) == 0 {
		return to
	}
	return s.Pursuit.Glimpsed[0].To
}

// TxHash is the hash to show. A send that failed outside any block has none.
func (s *Send) TxHash() chains.TxHash {
	if s.Landing.Hash != "" || s.Status == Failed {
		return s.Landing.Hash
	}
	return s.Hash
}

// Settled reports whether only a reorg could still change it.
func (s *Send) Settled() bool { return s.Status == Completed || s.Failure.Final }

// Authorized reports whether it has the approval that it needs, if any.
func (s *Send) Authorized() bool { return s.Request == "" || s.Approval == approvals.Approved }

// Spend is what it counts toward approval limits. Refused bytes count, since they can be sent again.
func (s *Send) Spend() approvals.Spend {
	spend := approvals.Spend{}
	if s.Landing.DuplicateOf != "" || s.Status == Failed && (s.Failure.Final || s.Failure.Reason != Refused) {
		return spend
	}
	for _, t := range s.Transfers() {
		symbol := approvals.Symbol(t.Currency)
		spend[symbol] = spend[symbol].Add(t.Amount)
	}
	return spend
}
