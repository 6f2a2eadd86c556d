package events

import (
	"encoding/json"
	"math/big"

	"github.com/tollbell/tollbell/chains"
)

// Succeeded is the data of payment.succeeded: a Payment, with the vendors' names for its fields too.
type Succeeded Payment

// MarshalJSON adds x402layer's and xSynesis's fields.
func (s Succeeded) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Payment
		PaymentAttemptID string          `json:"paymentAttemptId"`
		AmountCents      *big.Int        `json:"amountCents"`
		PayerWallet      *chains.Address `json:"payerWallet"`
		PurchaserAddress *chains.Address `json:"purchaserAddress"`
	}{Payment(s), s.PaymentID, WholeCents(s.Amount), s.Payer, s.Payer})
}

// MarshalJSON adds xSynesis's fields.
func (s Settlement) MarshalJSON() ([]byte, error) {
	type own Settlement
	return json.Marshal(struct {
		own
		PaymentAttemptID    string              `json:"paymentAttemptId"`
		AmountCents         *big.Int            `json:"amountCents"`
		FacilitatorResponse FacilitatorResponse `json:"facilitatorResponse"`
	}{own(s), s.PaymentID, WholeCents(s.Amount), s.Response()})
}

// FacilitatorResponse is a settle response as xSynesis repeats it.
type FacilitatorResponse struct {
	Success bool           `json:"success"`
	Payer   chains.Address `json:"payer"`
	TxHash  chains.TxHash  `json:"txHash"`
}

// Response is the facilitator's, as the chain bore it out.
func (s Settlement) Response() FacilitatorResponse {
	return FacilitatorResponse{true, s.Payer, s.TxHash}
}

// MarshalJSON adds xSynesis's field.
func (p Payout) MarshalJSON() ([]byte, error) {
	type own Payout
	return json.Marshal(struct {
		own
		AmountCents *big.Int `json:"amountCents"`
	}{own(p), WholeCents(p.Amount)})
}

// WholeCents is an amount as xSynesis counts it, rounded down.
func WholeCents(amount chains.Amount) *big.Int {
	cents, _ := amount.Units(2)
	return cents
}
