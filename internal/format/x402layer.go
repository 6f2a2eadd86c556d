package format

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/events"
)

// X402layer is the one format with options of its own.
var X402layer = &Format{
	Name:    "x402layer",
	Own:     []events.Type{events.PaymentSucceeded},
	Retry:   Standard.Retry, // the vendor states none
	Timeout: 5 * time.Second,
	body:    x402layerBody,
	sign:    signX402layer,
}

type x402layerPayment struct {
	Source      string          `json:"source"`
	SourceID    string          `json:"source_id"`
	SourceSlug  string          `json:"source_slug"`
	Amount      chains.Amount   `json:"amount"`
	Currency    string          `json:"currency"`
	TxHash      *chains.TxHash  `json:"tx_hash"`
	PayerWallet *chains.Address `json:"payer_wallet"`
	Network     string          `json:"network"`
	Status      string          `json:"status"`

	ClientReferenceID json.RawMessage `json:"client_reference_id"`
	Metadata          json.RawMessage `json:"metadata"`
	PaymentID         string          `json:"payment_id"`
	purchase
}

// purchase is what a vendor's own shape for a payment lacks.
type purchase struct {
	AmountReceived chains.Amount  `json:"amount_received"`
	SessionID      *string        `json:"session_id"`
	CamelSessionID *string        `json:"sessionId"`
	CamelTxHash    *chains.TxHash `json:"txHash"`
	Confirmation   chains.Level   `json:"confirmation,omitempty"`
	Livemode       bool           `json:"livemode"`
}

func purchaseOf(p events.Payment) purchase {
	return purchase{p.AmountReceived, p.SessionID, p.SessionID, p.TxHash, p.Confirmation, p.Livemode}
}

func toX402layer(p events.Payment) x402layerPayment {
	var metadata fields
	_ = json.Unmarshal(p.Metadata, &metadata) // without metadata there is no reference
	return x402layerPayment{
		Source: p.Source, SourceID: p.SourceID, SourceSlug: p.SourceSlug, Amount: p.Amount, Currency: p.Currency,
		TxHash: p.TxHash, PayerWallet: p.Payer, Network: p.NetworkName, Status: "settled",
		ClientReferenceID: metadata["client_reference_id"], Metadata: p.Metadata, PaymentID: p.PaymentID, purchase: purchaseOf(p),
	}
}

func x402layerBody(message Message) (body []byte, err error) {
	event := message.Event
	var data json.RawMessage
	if event.Type == events.PaymentSucceeded {
		data, err = convert(event.Data, toX402layer)
	} else {
		data, err = passOn(event.Data)
	}
	if err != nil {
		return nil, err
	}
	at := isoSeconds(event.CreatedAt)
	return encode(struct {
		ID        events.ID       `json:"id"`
		Event     events.Type     `json:"event"`
		Type      events.Type     `json:"type"`
		Timestamp string          `json:"timestamp"`
		CreatedAt string          `json:"created_at"`
		Sequence  int64           `json:"sequence"`
		Data      json.RawMessage `json:"data"`
	}{event.ID, event.Type, event.Type, at, at, event.Sequence, data})
}

func signX402layer(header http.Header, message Message, body []byte) {
	secret, timestamp := message.Secrets[0], unix(message.SentAt)
	signature := hexDigest(secret, timestamp+".", body)
	if message.Options.TimestampedSignature {
		signature = "t=" + timestamp + ",v1=" + signature
	}
	header["X-X402-Signature"] = []string{signature}
	header["X-X402-Timestamp"] = []string{timestamp}
	header["X-X402-Event"] = []string{string(message.Event.Type)}
	header["X-X402-Event-Id"] = []string{string(message.Event.ID)}
	if message.Options.LegacySecretHeaders {
		header["x-x402layer-secret"] = []string{secret}
		header["x-x402-secret"] = []string{secret}
		header["Authorization"] = []string{"Bearer " + secret}
	}
}
