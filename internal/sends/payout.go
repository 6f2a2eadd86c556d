package sends

import (
	"time"

	"github.com/tollbell/tollbell/chains"
)

// PayoutID names a payout.
type PayoutID string

// PayoutStatus is a send's Status, with Requested for Pending.
type PayoutStatus string

// Requested is a payout whose send is pending.
const Requested PayoutStatus = "requested"

// Payout is a merchant's request to pay out. It has exactly one send from the
// start, an intent unless more was given, and shares that send's fate.
type Payout struct {
	ID          PayoutID
	Status      PayoutStatus
	Destination chains.Address
	Amount      chains.Amount
	Currency    string
	CreatedAt   time.Time
	Send        Send
}

// PayoutOf returns the payout that a send fulfils. It is zero if there is none.
func PayoutOf(s Send) Payout {
	if s.Payout == "" || len(s.Expected) == 0 {
		return Payout{}
	}
	status, meant := PayoutStatus(s.Status), s.Expected[0]
	if s.Status == Pending {
		status = Requested
	}
	return Payout{s.Payout, status, meant.To, meant.Amount, meant.Currency, s.PayoutAt, s}
}

// SendStatus is the status of the send of a payout that has this one.
func (p PayoutStatus) SendStatus() Status {
	if p == Requested {
		return Pending
	}
	return Status(p)
}
