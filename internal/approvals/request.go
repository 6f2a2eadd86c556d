// Package approvals holds the rules for asking a person before acting, as pure functions.
package approvals

import (
	"encoding/json"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
)

// ID names a request.
type ID string

// Status is what has become of a request.
type Status string

// The states of a request. Only Pending ever changes.
const (
	Pending  Status = "pending"
	Approved Status = "approved"
	Denied   Status = "denied"
	Expired  Status = "expired"
)

// Urgency is for the approver's eyes. It changes nothing.
type Urgency string

// Normal is the urgency of a request that names none.
const Normal Urgency = "normal"

// Request asks for approval of one action.
type Request struct {
	ID       ID
	Merchant merchant.ID
	Action   string
	// Params and Context are JSON objects. Unless Send is set, they are the asker's word.
	Params, Context json.RawMessage
	Urgency         Urgency
	// Send is the id of the send that waits for it. Only a limit sets it, never an asker.
	Send string

	Status                    Status
	DecidedBy, DecisionReason string
	// TxHash is the transaction that carried a send out.
	TxHash chains.TxHash
	Audit  []Entry

	CreatedAt, DecidedAt, ConfirmedAt time.Time
	// ExpiresAt is zero if it waits for ever.
	ExpiresAt time.Time
}

// Actor is who did something. The zero value is Tollbell itself.
type Actor struct {
	// Name is what the caller says, and Key is what is known.
	Name string         `json:"name,omitempty"`
	Key  merchant.KeyID `json:"key,omitempty"`
}

// Entry is one line of a request's audit trail.
type Entry struct {
	// Event is "created", "approved", "denied", "expired" or "confirmed".
	Event  string          `json:"event"`
	Actor  Actor           `json:"actor"`
	Reason string          `json:"reason,omitempty"`
	Result json.RawMessage `json:"result,omitempty"`
	At     time.Time       `json:"at"`
}

// Decision is a person's answer.
type Decision struct {
	// Status is Approved or Denied.
	Status Status
	By     Actor
	Reason string
}

// Open makes a new request pending.
func (r *Request) Open(by Actor, now time.Time) error {
	if !r.ExpiresAt.IsZero() && !r.ExpiresAt.After(now) {
		return fault.Invalid.New("expiresAt is in the past: give a later time, or none")
	}
	if r.Urgency == "" {
		r.Urgency = Normal
	}
	r.Status, r.CreatedAt, r.Audit = Pending, now, []Entry{{Event: "created", Actor: by, At: now}}
	return nil
}

// UpdatedAt is when it last changed.
func (r *Request) UpdatedAt() time.Time {
	if len(r.Audit) == 0 {
		return r.CreatedAt
	}
	return r.Audit[len(r.Audit)-1].At
}

// Overdue reports whether it is still pending past its time.
func (r *Request) Overdue(now time.Time) bool {
	return r.Status == Pending && !r.ExpiresAt.IsZero() && !now.Before(r.ExpiresAt)
}

// Decide records the one decision that a request can have.
func (r *Request) Decide(decision Decision, now time.Time) error {
	switch {
	case decision.Status != Approved && decision.Status != Denied:
		return fault.Invalid.New("decision must be %q or %q", Approved, Denied)
	case r.Overdue(now):
		return fault.Conflict.New("the request has expired: ask again")
	case r.Status != Pending:
		return fault.Conflict.New("the request is %s already", r.Status)
	}
	r.Status, r.DecidedBy, r.DecisionReason, r.DecidedAt = decision.Status, decision.By.Name, decision.Reason, now
	r.Audit = append(r.Audit, Entry{Event: string(r.Status), Actor: decision.By, Reason: decision.Reason, At: now})
	return nil
}

// Expire ends a pending request with no decision.
func (r *Request) Expire(reason string, now time.Time) {
	r.Status = Expired
	r.Audit = append(r.Audit, Entry{Event: string(Expired), Reason: reason, At: now})
}

// Confirm records that the approved action was carried out, and reports whether that is news.
func (r *Request) Confirm(by Actor, result json.RawMessage, now time.Time) (news bool, err error) {
	switch {
	case r.Send != "" && by != Actor{}:
		return false, fault.Conflict.New("this request is for a send, and only the chain confirms that")
	case r.Status != Approved:
		return false, fault.Conflict.New("the request is %s: only an approved one can be confirmed", r.Status)
	case !r.ConfirmedAt.IsZero():
		return false, nil
	}
	r.ConfirmedAt = now
	r.Audit = append(r.Audit, Entry{Event: "confirmed", Actor: by, Result: result, At: now})
	return true, nil
}
