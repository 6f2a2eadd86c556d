// Package events names the business facts that merchants are told, and gives
// the shape of each. A fact is recorded once; a webhook format only renders it.
package events

import (
	"encoding/json"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/merchant"
)

// ID names an event for good.
type ID string

// Type is an event's name in the standard format.
type Type string

// The types whose data is a Payment.
const (
	SessionCompleted Type = "checkout.session.completed"
	SessionUnderpaid Type = "checkout.session.underpaid"
	SessionExpired   Type = "checkout.session.expired"
	PaymentDetected  Type = "payment.detected"
	PaymentSucceeded Type = "payment.succeeded"
	PaymentLate      Type = "payment.late"
	PaymentReversed  Type = "payment.reversed"
)

// The types whose data is a Transfer.
const (
	TransferReceived  Type = "transfer.received"
	TransferUnmatched Type = "transfer.unmatched"
)

// SettlementConfirmed has a Settlement for its data.
const SettlementConfirmed Type = "settlement.confirmed"

// The types whose data is a Send.
const (
	SendCompleted Type = "send.completed"
	SendFailed    Type = "send.failed"
)

// The types whose data is a Payout.
const (
	PayoutCreated   Type = "payout.created"
	PayoutCompleted Type = "payout.completed"
	PayoutFailed    Type = "payout.failed"
)

// The types whose data is a Request.
const (
	RequestCreated   Type = "request.created"
	RequestDecided   Type = "request.decided"
	RequestExpired   Type = "request.expired"
	RequestConfirmed Type = "request.confirmed"
)

// The types that concern webhooks themselves.
const (
	WebhookTest    Type = "webhook.test"
	WebhookFailing Type = "webhook.failing"
)

// KinTransaction goes to one Kin app. Its data is Agora's body, byte for byte.
const KinTransaction Type = "kin.transaction"

// Subscribable lists the types that an endpoint can ask for.
func Subscribable() []Type {
	return []Type{
		SessionCompleted, SessionUnderpaid, SessionExpired,
		PaymentDetected, PaymentSucceeded, PaymentLate, PaymentReversed,
		TransferReceived, TransferUnmatched, SettlementConfirmed,
		SendCompleted, SendFailed, PayoutCreated, PayoutCompleted, PayoutFailed,
		RequestCreated, RequestDecided, RequestExpired, RequestConfirmed, WebhookFailing,
	}
}

// Event is a recorded fact.
type Event struct {
	ID       ID
	Merchant merchant.ID
	// Sequence counts a merchant's events from 1, in commit order, with no gaps.
	Sequence int64
	Type     Type
	// Object is the id of the session, transfer, send, payout or request that it
	// is about. One object's events are first attempted in order.
	Object string
	// Endpoint, if set, is the id of the one endpoint that gets it.
	Endpoint  string
	Data      json.RawMessage
	CreatedAt time.Time
}

// Place says on which network something happened.
type Place struct {
	Network chains.Network `json:"network"`
	// NetworkName is its short name, such as "base".
	NetworkName string `json:"networkName"`
	// ChainID is null off EVM chains.
	ChainID  *uint64 `json:"chainId"`
	Livemode bool    `json:"livemode"`
}

// Optional returns nil for the zero value, so that JSON shows null.
func Optional[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}
