package events

import (
	"encoding/json"
	"time"

	"github.com/tollbell/tollbell/chains"
)

// Send is the outcome of a send.
type Send struct {
	// TransactionID is the send's id, a UUID.
	TransactionID string `json:"transactionId"`
	Status        string `json:"status"`
	// TxHash is null if no transaction reached a block.
	TxHash *chains.TxHash `json:"txHash"`
	// From, To, Amount and Token, the asset's symbol, are null where they are not known.
	From   *chains.Address `json:"from"`
	To     *chains.Address `json:"to"`
	Amount *chains.Amount  `json:"amount"`
	Token  *string         `json:"token"`
	Place
	Description  *string      `json:"description"`
	Confirmation chains.Level `json:"confirmation,omitempty"`
	PayoutID     string       `json:"payoutId,omitempty"`
	RequestID    string       `json:"requestId,omitempty"`
	// Transfers are all that it made, or was meant to. The first is repeated above.
	Transfers []SentTransfer `json:"transfers,omitempty"`

	// The rest is for send.failed. Final is false if the bytes could still land:
	// reuse Nonce for the next try.
	FailureReason string `json:"failureReason,omitempty"`
	FailureDetail string `json:"failureDetail,omitempty"`
	Final         *bool  `json:"final,omitempty"`
	Nonce         string `json:"nonce,omitempty"`
}

// SentTransfer is one transfer of a send.
type SentTransfer struct {
	// From is null in a payout that names no wallet, and for a mint.
	From   *chains.Address `json:"from"`
	To     chains.Address  `json:"to"`
	Amount chains.Amount   `json:"amount"`
	Token  string          `json:"token"`
}

// Payout is the state of a payout.
type Payout struct {
	PayoutID string `json:"payoutId"`
	// Status is "requested", "completed" or "failed".
	Status      string         `json:"status"`
	Amount      chains.Amount  `json:"amount"`
	Currency    string         `json:"currency"`
	Destination chains.Address `json:"destination"`
	// Method is "wallet_transfer".
	Method string `json:"method"`
	Place
	SendID        *string        `json:"sendId"`
	TxHash        *chains.TxHash `json:"txHash"`
	FailureReason string         `json:"failureReason,omitempty"`
	// Final is as in Send.
	Final *bool `json:"final,omitempty"`
}

// Request is the state of a request for approval.
type Request struct {
	ID     string `json:"id"`
	Action string `json:"action"`
	// Status is "pending", "approved", "denied" or "expired".
	Status string `json:"status"`
	// Params is always an object.
	Params         json.RawMessage `json:"params"`
	DecidedBy      *string         `json:"decidedBy"`
	DecisionReason *string         `json:"decisionReason"`
	CreatedAt      time.Time       `json:"createdAt"`
	DecidedAt      *time.Time      `json:"decidedAt"`
	// SendID is set if a send waits for it. Otherwise Params is only the asker's word.
	SendID string `json:"sendId,omitempty"`
	// TxHash is set when the action was carried out on chain.
	TxHash chains.TxHash `json:"txHash,omitempty"`
}
