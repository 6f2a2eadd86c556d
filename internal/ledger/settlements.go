package ledger

import (
	"cmp"
	"context"
	"errors"
	"math/big"
	"slices"
	"strings"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// Report is a facilitator's settle response, as the merchant's server passed it on.
type Report struct {
	ID       checkout.SettlementID
	Merchant merchant.ID
	// Resource is a slug or an id.
	Resource string
	Success  bool
	// ErrorReason is the facilitator's, when Success is false.
	ErrorReason string
	Network, Tx string
	// Payer and Units, the amount in base units, may be empty.
	Payer, Units string
}

// ReportSettlement stores a report, and decides it at once if its transaction
// is confirmed already. The same report twice is one settlement; one that was
// rejected is looked at again.
func (l *Ledger) ReportSettlement(ctx context.Context, report Report) (checkout.Settlement, error) {
	return store.Locked(ctx, l.store, report.Merchant, func(tx *store.Tx) (checkout.Settlement, error) {
		settlement, err := l.readReport(ctx, tx, report)
		if err != nil {
			return settlement, err
		}
		if !report.Success {
			settlement.Reject("the facilitator reported failure: " + cmp.Or(report.ErrorReason, "no reason given"))
			return settlement, tx.AddSettlement(ctx, settlement)
		}
		earlier, err := tx.SettlementsOf(ctx, settlement.Network, []chains.TxHash{settlement.Tx})
		if err != nil {
			return settlement, err
		}
		same := slices.IndexFunc(earlier, func(other checkout.Settlement) bool {
			return other.Resource == settlement.Resource && other.Payer == settlement.Payer && other.Amount.Equal(settlement.Amount)
		})
		write := tx.AddSettlement
		if same >= 0 {
			if earlier[same].Status != checkout.SettlementRejected {
				return earlier[same], nil
			}
			settlement.ID, settlement.CreatedAt, write = earlier[same].ID, earlier[same].CreatedAt, tx.SaveSettlement
		}
		if _, err := l.book(tx).judge(ctx, &settlement); err != nil {
			return settlement, err
		}
		return settlement, write(ctx, settlement)
	})
}

func (l *Ledger) readReport(ctx context.Context, tx *store.Tx, report Report) (checkout.Settlement, error) {
	s := checkout.Settlement{ID: report.ID, Merchant: report.Merchant, Status: checkout.SettlementPending, CreatedAt: store.Now(), ReportedAt: store.Now()}
	resource, err := tx.Resource(ctx, report.Merchant, report.Resource)
	if errors.Is(err, fault.NotFound) {
		err = fault.NotFound.New("you have no resource %.100q: make it first", report.Resource)
	}
	if err != nil {
		return s, err
	}
	chain, err := l.chains.Find(report.Network)
	if s.Resource = resource.ID; err == nil {
		s.Network = chain.Network
	}
	if !report.Success {
		return s, nil
	}
	if err != nil {
		return s, fault.Invalid.New("facilitatorResponse.network: %w", err)
	}
	if s.Tx, err = chain.ParseTx(strings.TrimSpace(report.Tx)); err != nil {
		return s, fault.Invalid.New("facilitatorResponse.transaction: %w", err)
	}
	if report.Payer != "" {
		if s.Payer, err = chain.ParseAddress(strings.TrimSpace(report.Payer)); err != nil {
			return s, fault.Invalid.New("facilitatorResponse.payer: %w", err)
		}
	}
	if report.Units != "" {
		units, ok := new(big.Int).SetString(report.Units, 10)
		if !ok || units.Sign() <= 0 || units.BitLen() > 256 {
			return s, fault.Invalid.New("facilitatorResponse.amount must be a whole number of base units, above zero")
		}
		asset, _ := chain.Currency(resource.Currency)
		s.Amount = chains.NewAmount(units, asset.Decimals)
	}
	return s, nil
}

// judge decides a pending settlement by the stored transfers of its
// transaction, and reports whether there are any. It stays pending while one is.
func (b *book) judge(ctx context.Context, s *checkout.Settlement) (seen bool, err error) {
	transfers, err := b.tx.TransfersOf(ctx, s.Network, s.Tx)
	transfers = slices.DeleteFunc(transfers, func(t checkout.Transfer) bool { return !s.Names(&t) || t.Status.Undone() })
	if err != nil || len(transfers) == 0 {
		return false, err
	}
	resource, err := b.tx.Resource(ctx, s.Merchant, string(s.Resource))
	if err != nil {
		return true, err
	}
	others, err := b.tx.SettlementsOf(ctx, s.Network, []chains.TxHash{transfers[0].Tx, transfers[0].InnerTx})
	if err != nil {
		return true, err
	}
	objection, waiting := "", false
	for _, t := range transfers {
		switch found := s.Objection(resource, &t); {
		case t.Status == checkout.Pending:
			waiting = true
		case slices.ContainsFunc(others, func(other checkout.Settlement) bool { return other.Transfer == t.ID }):
			objection = "the transfer has been used by another settlement"
		case found != "":
			objection = cmp.Or(objection, found)
		default:
			b.settle(s, resource, &t)
			return true, b.tx.SaveTransfer(ctx, t)
		}
	}
	if !waiting {
		s.Reject(objection)
	}
	return true, nil
}

// settle confirms a settlement by a transfer, which its price may have credited already.
func (b *book) settle(s *checkout.Settlement, resource checkout.Resource, t *checkout.Transfer) {
	s.Status, s.Reason, s.Transfer = checkout.SettlementConfirmed, "", t.ID
	b.tx.Emit(s.Merchant, events.SettlementConfirmed, string(t.ID), events.Settlement{
		SettlementID: string(s.ID), PaymentID: paymentID(string(t.ID)), Status: string(s.Status),
		Source: string(resource.Kind), SourceID: string(resource.ID), SourceSlug: resource.Slug,
		Amount: t.Amount, Currency: t.Currency, Place: b.Place(t.Network), TxHash: t.Tx, Payer: t.From, Confirmation: t.Level,
	})
	if t.Status != checkout.Credited {
		b.sell(resource, t, checkout.BySettlement)
	}
}

// Recheck looks at a pending settlement again. If none of its transaction's
// transfers is stored, and absence says why none will be, it is rejected.
func (l *Ledger) Recheck(ctx context.Context, pending checkout.Settlement, absence string) error {
	_, err := store.Locked(ctx, l.store, pending.Merchant, func(tx *store.Tx) (checkout.Settlement, error) {
		s, err := tx.Settlement(ctx, pending.Merchant, pending.ID)
		if err != nil || s.Status != checkout.SettlementPending {
			return s, err
		}
		seen, err := l.book(tx).judge(ctx, &s)
		if err != nil {
			return s, err
		}
		if s.CheckedAt = store.Now(); !seen && absence != "" {
			s.Reject(absence)
		}
		return s, tx.SaveSettlement(ctx, s)
	})
	return err
}
