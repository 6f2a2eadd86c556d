package format

import (
	"encoding/json"
	"math/big"
	"net/http"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/events"
)

// paymentCompleted is xSynesis's name for payment.succeeded.
const paymentCompleted = "payment.completed"

// XSynesis is the format of endpoints made through xSynesis's routes.
var XSynesis = &Format{
	Name:        "xsynesis",
	Own:         []events.Type{events.PaymentSucceeded, events.SettlementConfirmed, events.PayoutCreated},
	Retry:       []time.Duration{2 * time.Minute, 4 * time.Minute, 8 * time.Minute, 16 * time.Minute},
	Timeout:     30 * time.Second,
	NamesSeller: true,
	body:        xSynesisBody,
	sign: func(header http.Header, message Message, body []byte) {
		header["X-Webhook-Signature"] = []string{hexDigest(message.Secrets[0], "", body)}
		header["X-Webhook-Event"] = []string{XSynesisName(message.Event.Type)}
		header["X-Webhook-Timestamp"] = []string{isoMillis(message.Event.CreatedAt)}
	},
}

// XSynesisName is what xSynesis calls a type of event.
func XSynesisName(kind events.Type) string {
	if kind == events.PaymentSucceeded {
		return paymentCompleted
	}
	return string(kind)
}

type xSynesisEnvelope struct {
	EventType    string          `json:"event_type"`
	SellerID     chains.Address  `json:"seller_id"`
	ResourceType string          `json:"resource_type"`
	ResourceID   string          `json:"resource_id"`
	Payload      json.RawMessage `json:"payload"`
	Timestamp    string          `json:"timestamp"`
	EventID      events.ID       `json:"event_id"`
	Sequence     int64           `json:"sequence"`
}

// cents is an amount rounded down, with the exact one beside it.
type cents struct {
	AmountCents *big.Int       `json:"amount_cents"`
	Amount      chains.Amount  `json:"amount"`
	Currency    string         `json:"currency"`
	Network     chains.Network `json:"network"`
}

func centsOf(amount chains.Amount, currency string, place events.Place) cents {
	return cents{events.WholeCents(amount), amount, currency, place.Network}
}

type xSynesisPayment struct {
	PaymentAttemptID string `json:"payment_attempt_id"`
	cents
	PurchaserAddress *chains.Address `json:"purchaser_address"`
	Status           string          `json:"status"`
	TxHash           *chains.TxHash  `json:"tx_hash"`
	Metadata         json.RawMessage `json:"metadata"`
	purchase
}

type xSynesisSettlement struct {
	SettlementID     string `json:"settlement_id"`
	PaymentAttemptID string `json:"payment_attempt_id"`
	cents
	Status              string                     `json:"status"`
	TxHash              chains.TxHash              `json:"tx_hash"`
	CamelTxHash         chains.TxHash              `json:"txHash"`
	FacilitatorResponse events.FacilitatorResponse `json:"facilitator_response"`
}

type xSynesisPayout struct {
	PayoutID string `json:"payout_id"`
	cents
	Destination chains.Address `json:"destination"`
	Method      string         `json:"method"`
	Status      string         `json:"status"`

	TxHash        *chains.TxHash `json:"tx_hash,omitempty"`
	CamelTxHash   *chains.TxHash `json:"txHash,omitempty"`
	FailureReason string         `json:"failure_reason,omitempty"`
	Final         *bool          `json:"final,omitempty"`
}

// xSynesisBody gives an event that is not the vendor's own its id as
// resource_id, because receivers drop a resource_id that they have seen.
func xSynesisBody(message Message) (body []byte, err error) {
	event := message.Event
	envelope := xSynesisEnvelope{
		EventType: XSynesisName(event.Type), SellerID: message.Seller, ResourceID: string(event.ID),
		Timestamp: isoMillis(event.CreatedAt), EventID: event.ID, Sequence: event.Sequence,
	}
	envelope.ResourceType, _, _ = strings.Cut(string(event.Type), ".")
	switch event.Type {
	case events.PaymentSucceeded:
		envelope.Payload, err = convert(event.Data, func(p events.Payment) xSynesisPayment {
			envelope.ResourceType, envelope.ResourceID = "payment_attempt", p.PaymentID
			return xSynesisPayment{p.PaymentID, centsOf(p.Amount, p.Currency, p.Place), p.Payer, "completed", p.TxHash, p.Metadata, purchaseOf(p)}
		})
	case events.SettlementConfirmed:
		envelope.Payload, err = convert(event.Data, func(s events.Settlement) xSynesisSettlement {
			envelope.ResourceID = s.SettlementID
			return xSynesisSettlement{s.SettlementID, s.PaymentID, centsOf(s.Amount, s.Currency, s.Place), "confirmed", s.TxHash, s.TxHash, s.Response()}
		})
	case events.PayoutCreated, events.PayoutCompleted, events.PayoutFailed:
		envelope.Payload, err = convert(event.Data, func(p events.Payout) xSynesisPayout {
			if event.Type == events.PayoutCreated {
				envelope.ResourceID = p.PayoutID
			}
			return xSynesisPayout{p.PayoutID, centsOf(p.Amount, p.Currency, p.Place), p.Destination, p.Method, p.Status, p.TxHash, p.TxHash, p.FailureReason, p.Final}
		})
	default:
		envelope.Payload, err = passOn(event.Data)
	}
	if err != nil {
		return nil, err
	}
	return encode(envelope)
}
