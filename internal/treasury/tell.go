package treasury

import (
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/sends"
)

// Transfers describes what a send made, or is meant to.
func Transfers(s *sends.Send) []events.SentTransfer {
	described := make([]events.SentTransfer, len(s.Transfers()))
	for i, t := range s.Transfers() {
		described[i] = events.SentTransfer{From: events.Optional(t.From), To: t.To, Amount: t.Amount, Token: t.Currency}
	}
	return described
}

// tell reports a send's outcome, and its payout's, unless the merchant has
// heard just that before. A duplicate's transfer is reported by its holder.
func (b *book) tell(s *sends.Send) {
	if !s.News() {
		return
	}
	first, kind, payoutKind := s.First(), events.SendCompleted, events.PayoutCompleted
	data := events.Send{
		TransactionID: string(s.ID), Status: string(s.Status), TxHash: events.Optional(s.TxHash()),
		From: events.Optional(first.From), To: events.Optional(first.To), Token: events.Optional(first.Currency), Transfers: Transfers(s),
		Place: b.ledger.Place(s.Network), Description: events.Optional(s.Description), Confirmation: s.Landing.Level,
		PayoutID: string(s.Payout), RequestID: string(s.Request),
	}
	if !first.Amount.IsZero() {
		data.Amount = &first.Amount
	}
	if s.Status == sends.Failed {
		kind, payoutKind = events.SendFailed, events.PayoutFailed
		data.FailureReason, data.FailureDetail, data.Final, data.Nonce = string(s.Failure.Reason), s.Failure.Detail, &s.Failure.Final, s.Pursuit.Nonce
	}
	if s.Landing.DuplicateOf == "" {
		b.tx.Emit(s.Merchant, kind, string(s.ID), data)
	}
	if s.Payout != "" {
		b.tellPayout(payoutKind, s)
	}
}

func (b *book) tellPayout(kind events.Type, s *sends.Send) {
	payout := sends.PayoutOf(*s)
	data := events.Payout{
		PayoutID: string(payout.ID), Status: string(payout.Status), Amount: payout.Amount, Currency: payout.Currency,
		Destination: payout.Destination, Method: "wallet_transfer", Place: b.ledger.Place(s.Network),
		SendID: new(string(s.ID)), TxHash: events.Optional(s.TxHash()),
	}
	switch kind {
	case events.PayoutCreated:
		data.Status = string(sends.Requested)
	case events.PayoutFailed:
		data.FailureReason, data.Final = string(s.Failure.Reason), &s.Failure.Final
	}
	b.tx.Emit(s.Merchant, kind, string(payout.ID), data)
}

func (b *book) tellRequest(kind events.Type, r *approvals.Request) {
	b.tx.Emit(r.Merchant, kind, string(r.ID), events.Request{
		ID: string(r.ID), Action: r.Action, Status: string(r.Status), Params: r.Params,
		DecidedBy: events.Optional(r.DecidedBy), DecisionReason: events.Optional(r.DecisionReason),
		CreatedAt: r.CreatedAt, DecidedAt: events.Optional(r.DecidedAt), SendID: r.Send, TxHash: r.TxHash,
	})
}
