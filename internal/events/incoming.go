package events

import (
	"encoding/json"
	"time"

	"github.com/tollbell/tollbell/chains"
)

// Payment is the state of a session, or of one purchase of a resource.
type Payment struct {
	// PaymentID is the same in every event about one purchase, even if a reorg
	// undoes it and it is mined again.
	PaymentID string  `json:"paymentId"`
	SessionID *string `json:"sessionId"`
	LinkID    *string `json:"linkId"`
	// Status is the session's; with no session, "completed" or "reversed".
	Status string `json:"status"`
	// Source is "product" or "endpoint".
	Source     string `json:"source"`
	SourceID   string `json:"sourceId"`
	SourceSlug string `json:"sourceSlug"`

	// Amount is the price, and AmountReceived what has been credited to it.
	Amount          chains.Amount `json:"amount"`
	AmountReceived  chains.Amount `json:"amountReceived"`
	AmountRemaining chains.Amount `json:"amountRemaining"`
	AmountOverpaid  chains.Amount `json:"amountOverpaid"`
	Currency        string        `json:"currency"`

	// Place, TxHash, Confirmation and Rule are those of the transfer that caused
	// the event. An unpaid session has its first option's Place.
	Place
	TxHash       *chains.TxHash `json:"txHash"`
	Confirmation chains.Level   `json:"confirmation,omitempty"`
	Rule         string         `json:"rule,omitempty"`
	// Payer is the sender of the most. PayerType is "human" or "agent".
	Payer     *chains.Address `json:"payer"`
	PayerType string          `json:"payerType"`

	Description string `json:"description,omitempty"`
	// Metadata is always an object.
	Metadata json.RawMessage `json:"metadata"`
	// Transfers lists every transfer credited; for payment.detected, .late and
	// .reversed, the one transfer in question.
	Transfers []Transfer `json:"transfers"`
}

// Transfer is a transfer into a wallet.
type Transfer struct {
	TransferID string `json:"transferId"`
	Place
	TxHash   chains.TxHash  `json:"txHash"`
	From     chains.Address `json:"from"`
	To       chains.Address `json:"to"`
	Amount   chains.Amount  `json:"amount"`
	Currency string         `json:"currency"`
	Asset    chains.AssetID `json:"asset"`
	Memo     string         `json:"memo,omitempty"`

	BlockNumber uint64    `json:"blockNumber"`
	BlockTime   time.Time `json:"blockTime"`
	// Confirmation is the level reached, and empty before that.
	Confirmation chains.Level `json:"confirmation,omitempty"`

	SessionID *string `json:"sessionId"`
	Rule      string  `json:"rule,omitempty"`
	// Reason says why it credits nothing.
	Reason         string   `json:"reason,omitempty"`
	LikelySessions []string `json:"likelySessions,omitempty"`
}

// Settlement is a reported x402 settlement that was found on chain.
type Settlement struct {
	SettlementID string `json:"settlementId"`
	// PaymentID is that of the payment.succeeded for the same transfer.
	PaymentID  string        `json:"paymentId"`
	Status     string        `json:"status"`
	Source     string        `json:"source"`
	SourceID   string        `json:"sourceId"`
	SourceSlug string        `json:"sourceSlug"`
	Amount     chains.Amount `json:"amount"`
	Currency   string        `json:"currency"`
	Place
	TxHash       chains.TxHash  `json:"txHash"`
	Payer        chains.Address `json:"payer"`
	Confirmation chains.Level   `json:"confirmation"`
}
