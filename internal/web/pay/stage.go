package pay

import (
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
)

// stage is a session's state as its buyer sees it.
type stage string

const (
	waiting stage = "waiting"
	partial stage = "partial"
	// seen is covered by transfers of which one is in the newest block, and confirming by deeper ones.
	seen       stage = "seen"
	confirming stage = "confirming"
	// checking is past the deadline, before the chains have been read that far.
	checking  stage = "checking"
	paid      stage = "paid"
	expired   stage = "expired"
	cancelled stage = "cancelled"
)

// withPending returns the session as it will be once its pending transfers are
// confirmed, so that a buyer is never asked for what they have sent. It sums the
// transfers afresh, since one may have been confirmed after the session was read.
func withPending(session checkout.Session, transfers []checkout.Transfer) checkout.Session {
	session.Received = chains.Amount{}
	for _, t := range transfers {
		if t.Status == checkout.Credited || t.Status == checkout.Pending {
			session.Received = session.Received.Add(t.Amount)
		}
	}
	return session
}

// stageOf takes a session from withPending, and the depth of its newest pending transfer.
func stageOf(session checkout.Session, depth uint64, now time.Time) stage {
	covered := session.Received.Cmp(session.Minimum) >= 0
	switch {
	case session.Status == checkout.Completed:
		return paid
	case session.Status == checkout.Expired:
		return expired
	case session.Status == checkout.Cancelled:
		return cancelled
	case covered && depth > 1:
		return confirming
	case covered:
		return seen
	case !now.Before(session.ExpiresAt):
		return checking
	case !session.Received.IsZero():
		return partial
	}
	return waiting
}

// Invites reports whether the page asks for money.
func (s stage) Invites() bool { return s == waiting || s == partial }

// Ended reports whether nothing more will happen without the merchant.
func (s stage) Ended() bool { return s == paid || s == expired || s == cancelled }
