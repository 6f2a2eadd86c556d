package checkout

import (
	"fmt"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/merchant"
)

// SettlementPatience is how far, in chain time, the confirmed scan must pass a
// report before a transaction that no node knows is taken for false.
const SettlementPatience = 10 * time.Minute

// SettlementID names a settlement.
type SettlementID string

// SettlementStatus is what the chain says of a report.
type SettlementStatus string

// The states of a settlement.
const (
	SettlementPending   SettlementStatus = "pending"
	SettlementConfirmed SettlementStatus = "confirmed"
	SettlementRejected  SettlementStatus = "rejected"
)

// Settlement is a report that an x402 payment for a resource was settled. It is
// only a claim: the chain is believed.
type Settlement struct {
	ID       SettlementID
	Merchant merchant.ID
	Resource ResourceID
	Network  chains.Network
	Tx       chains.TxHash
	// Payer and Amount are empty and zero if the report did not give them.
	Payer  chains.Address
	Amount chains.Amount
	Status SettlementStatus
	// Reason says why it was rejected.
	Reason   string
	Transfer TransferID
	// ReportedAt is the latest report's time, and CheckedAt when a node was last asked.
	CreatedAt, ReportedAt, CheckedAt time.Time
}

// Names reports whether a transfer is in the reported transaction, and to the reporter.
func (s *Settlement) Names(t *Transfer) bool {
	return s.Merchant == t.Merchant && s.Network == t.Network && (s.Tx == t.Tx || s.Tx == t.InnerTx)
}

// Objection says why a confirmed transfer that the report Names does not bear
// it out. It is empty if it does.
func (s *Settlement) Objection(resource Resource, t *Transfer) string {
	switch {
	case t.Currency != resource.Currency:
		return fmt.Sprintf("the transfer is of %s, and the resource costs %s", t.Currency, resource.Currency)
	case !t.Amount.Equal(resource.Amount):
		return fmt.Sprintf("the transfer is of %s %s, and the resource costs %s", t.Amount, t.Currency, resource.Amount)
	case !s.Amount.IsZero() && !s.Amount.Equal(t.Amount):
		return fmt.Sprintf("the transfer is of %s %s, and the report says %s", t.Amount, t.Currency, s.Amount)
	case s.Payer != "" && s.Payer != t.From && s.Payer != t.FeePayer:
		return fmt.Sprintf("the transfer is from %s, and the report says %s", t.From, s.Payer)
	case t.Internal():
		return "the transfer is between the merchant's own wallets"
	case !resource.precedes(t):
		return "the transfer was mined before the resource was made"
	case t.Rule == ByPrice && t.Resource == resource.ID:
		return ""
	case t.Status == Credited || t.Reason == Late:
		return "the transfer has paid for something else"
	}
	return ""
}

// Reject ends the settlement with a reason.
func (s *Settlement) Reject(reason string) { s.Status, s.Reason = SettlementRejected, reason }
