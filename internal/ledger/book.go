package ledger

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/store"
)

// book is the sessions that one transaction works on, read once and written once.
type book struct {
	*Ledger
	tx       *store.Tx
	now      time.Time
	sessions map[checkout.SessionID]*checkout.Session
	credited map[checkout.SessionID][]checkout.Transfer
	changed  map[checkout.SessionID]bool
}

func (l *Ledger) book(tx *store.Tx) *book {
	return &book{l, tx, store.Now(), map[checkout.SessionID]*checkout.Session{}, map[checkout.SessionID][]checkout.Transfer{}, map[checkout.SessionID]bool{}}
}

// open reads sessions, and what was credited to them. Their merchants are locked.
func (b *book) open(ctx context.Context, ids ...checkout.SessionID) error {
	ids = slices.DeleteFunc(slices.Clone(ids), func(id checkout.SessionID) bool { return id == "" || b.sessions[id] != nil })
	sessions, err := b.tx.SessionsByID(ctx, ids)
	if err != nil {
		return err
	}
	var paid []checkout.SessionID
	for i, session := range sessions {
		if b.sessions[session.ID] = &sessions[i]; !session.Received.IsZero() {
			paid = append(paid, session.ID)
		}
	}
	transfers, err := b.tx.TransfersFor(ctx, paid...)
	for _, transfer := range transfers {
		if transfer.Status == checkout.Credited {
			b.credited[transfer.Session] = append(b.credited[transfer.Session], transfer)
		}
	}
	return err
}

// save writes the sessions that changed.
func (b *book) save(ctx context.Context) error {
	for _, id := range slices.Sorted(maps.Keys(b.changed)) {
		if err := b.tx.SaveSession(ctx, *b.sessions[id]); err != nil {
			return err
		}
	}
	return nil
}

// credit pays a confirmed transfer into a session.
func (b *book) credit(session *checkout.Session, t *checkout.Transfer, rule checkout.Rule) {
	t.Status, t.Session, t.Rule, t.Reason, t.Likely = checkout.Credited, session.ID, rule, "", nil
	session.Credit(t.Amount, b.now)
	b.credited[session.ID], b.changed[session.ID] = append(b.credited[session.ID], *t), true
}

// announce tells what a credit has made of a session.
func (b *book) announce(session *checkout.Session, cause *checkout.Transfer) {
	payment := b.payment(session, cause, b.credited[session.ID])
	if session.Status != checkout.Completed {
		b.tx.Emit(session.Merchant, events.SessionUnderpaid, string(session.ID), payment)
		return
	}
	b.tx.Emit(session.Merchant, events.SessionCompleted, string(session.ID), payment)
	b.tx.Emit(session.Merchant, events.PaymentSucceeded, string(session.ID), events.Succeeded(payment))
}

// mention tells of one transfer that concerns a session, but is not among its credits.
func (b *book) mention(kind events.Type, session *checkout.Session, t *checkout.Transfer) {
	b.tx.Emit(session.Merchant, kind, string(session.ID), b.payment(session, t, []checkout.Transfer{*t}))
}

// payment describes a session. The cause is nil if nothing was paid.
func (b *book) payment(session *checkout.Session, cause *checkout.Transfer, transfers []checkout.Transfer) events.Payment {
	id := string(session.ID)
	payment := events.Payment{
		PaymentID: paymentID(id), SessionID: &id, LinkID: events.Optional(string(session.Link)), Status: string(session.Status),
		Source: string(checkout.Product), SourceID: id, SourceSlug: id,
		Amount: session.Amount, AmountReceived: session.Received, AmountRemaining: session.Remaining(), AmountOverpaid: session.Overpaid(),
		Currency: session.Currency, Place: b.Place(session.Options[0].Network), PayerType: "human",
		Description: session.Description, Metadata: session.Metadata,
	}
	if session.Link != "" {
		payment.SourceID, payment.SourceSlug = string(session.Link), session.LinkSlug
	}
	b.addTransfers(&payment, cause, transfers)
	return payment
}

// purchase describes a transfer that paid for a resource with no session. The
// resource is zero for a reversed transfer that had paid for nothing.
func (b *book) purchase(resource checkout.Resource, t *checkout.Transfer) events.Payment {
	payment := events.Payment{
		PaymentID: paymentID(string(t.ID)), Status: string(checkout.Completed),
		Source: string(resource.Kind), SourceID: string(resource.ID), SourceSlug: resource.Slug,
		Amount: t.Amount, AmountReceived: t.Amount, Currency: t.Currency, PayerType: "human",
		Description: resource.Description, Metadata: resource.Or(checkout.Presentation{}).Metadata,
	}
	if t.Rule == checkout.BySettlement || resource.Kind == checkout.Endpoint {
		payment.PayerType = "agent"
	}
	if resource.Kind == checkout.Product {
		payment.LinkID = &payment.SourceID
	}
	if t.Status == checkout.Reversed {
		payment.Status, payment.AmountReceived = string(t.Status), chains.Amount{}
	}
	b.addTransfers(&payment, t, []checkout.Transfer{*t})
	return payment
}

func (b *book) addTransfers(payment *events.Payment, cause *checkout.Transfer, transfers []checkout.Transfer) {
	payment.Payer = events.Optional(checkout.Payer(transfers))
	payment.Transfers = make([]events.Transfer, len(transfers))
	for i := range transfers {
		payment.Transfers[i] = b.describe(&transfers[i])
	}
	if cause != nil {
		described := b.describe(cause)
		payment.Place, payment.TxHash, payment.Confirmation, payment.Rule = described.Place, &described.TxHash, described.Confirmation, described.Rule
	}
}

func (b *book) describe(t *checkout.Transfer) events.Transfer {
	described := events.Transfer{
		TransferID: string(t.ID), Place: b.Place(t.Network), TxHash: t.Tx, From: t.From, To: t.To,
		Amount: t.Amount, Currency: t.Currency, Asset: t.Asset, Memo: t.Memo, BlockNumber: t.Block.Number, BlockTime: t.Block.Time.UTC(),
		SessionID: events.Optional(string(t.Session)), Rule: string(t.Rule), Reason: string(t.Reason),
	}
	if t.Status != checkout.Pending {
		described.Confirmation = t.Level
	}
	for _, id := range t.Likely {
		described.LikelySessions = append(described.LikelySessions, string(id))
	}
	return described
}

// paymentID is made from the session's or transfer's id, so that it never changes.
func paymentID(id string) string {
	_, random, _ := strings.Cut(id, "_")
	return "pa_" + random
}
