package simulation

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/store"
)

// audit compares the books, and every event that led to them, with the truth.
// The chains must have been quiet for long enough that nothing is undecided.
func (w *world) audit() (told []events.Event) {
	paid := map[string]*payment{}
	credited := map[checkout.SessionID]chains.Amount{}
	for _, p := range w.payments {
		t := w.stored(p)
		if w.auditTransfer(p, t); t.ID != "" {
			paid[string(t.ID)] = p
		}
		if t.Status == checkout.Credited {
			credited[t.Session] = credited[t.Session].Add(t.Amount)
		}
	}
	orders := map[string]*order{}
	for _, o := range w.orders {
		orders[string(o.ID)] = o
		w.auditSession(o, credited[o.ID])
	}
	for _, r := range w.reports {
		w.auditReport(r)
	}
	for _, s := range w.shops {
		w.auditTotal(s)
		heard := everything(func(page store.Page) (store.List[events.Event], error) {
			return w.db.Events(w.Context(), s.id, store.EventFilter{After: new(int64)}, page)
		})
		(&listener{world: w, shop: s, payments: paid, orders: orders, holds: map[string]bool{}, ships: map[string]bool{}}).hear(heard)
		told = append(told, heard...)
	}
	return told
}

func everything[T any](list func(store.Page) (store.List[T], error)) (all []T) {
	for page := (store.Page{Limit: store.MaxLimit}); ; {
		part := must(list(page))
		if all, page.Cursor = append(all, part.Items...), part.Next; part.Next == "" {
			return all
		}
	}
}

func (w *world) auditTransfer(p *payment, t checkout.Transfer) {
	in := p.transaction.standing()
	switch {
	case in == nil && t.ID != "" && !t.Status.Undone():
		w.Errorf("false payment: %s is not on the chain, and is %s", p.Tx, t.Status)
	case in == nil:
		return
	case !t.Status.Confirmed():
		w.Errorf("missed payment: %s is in block %d, and is %q", p.Tx, in.Number, t.Status)
	case t.Block.Hash != in.Hash || t.Block.Number != in.Number || !t.Amount.Equal(p.Amount) || t.Merchant != p.shop.id:
		w.Errorf("wrong record: %s is %s in %v, and is stored as %s in %v", p.Tx, p.Amount, in.Block, t.Amount, t.Block)
	case t.Status == checkout.Credited && !p.mayPay(t):
		w.Errorf("false credit: %s pays %s%s by rule %s", p.Tx, t.Session, t.Resource, t.Rule)
	case t.Status != checkout.Credited && p.resource == &p.shop.product:
		w.Errorf("missed sale: %s is unmatched: %s", p.Tx, t.Reason)
	}
	if t.Status == checkout.Credited {
		w.counts["by "+string(t.Rule)]++
	} else {
		w.counts["unmatched "+string(t.Reason)]++
	}
}

func (p *payment) mayPay(t checkout.Transfer) bool {
	switch {
	case p.resource != nil:
		return t.Resource == p.resource.ID && t.Session == ""
	case p.attached != nil:
		return t.Session == p.attached.ID
	case p.order == nil || t.Session != p.order.ID:
		return false
	}
	return p.order.accepted || slices.ContainsFunc(p.transaction.blocks, p.order.inTime)
}

func (o *order) inTime(b *block) bool { return b != nil && !b.Time.After(o.ExpiresAt) }

// isPaid reports whether what stands on the chains, and was mined in time, covers the order.
func (o *order) isPaid() bool {
	var sum chains.Amount
	for _, p := range o.payments {
		if o.inTime(p.transaction.standing()) {
			sum = sum.Add(p.Amount)
		}
	}
	return !o.cancelled && sum.Cmp(o.Minimum) >= 0
}

func (w *world) session(o *order) checkout.Session {
	return must(w.db.Session(w.Context(), o.shop.id, o.ID))
}

func (w *world) auditSession(o *order, credited chains.Amount) {
	switch s := w.session(o); {
	case !s.Received.Equal(credited):
		w.Errorf("wrong sum: session %s has received %s, and its transfers come to %s", s.ID, s.Received, credited)
	case s.Status == checkout.Open:
		w.Errorf("stuck session: %s is still open", s.ID)
	case s.Status != checkout.Completed && o.isPaid():
		w.Errorf("paid order not completed: %s is %s with %s of %s", s.ID, s.Status, s.Received, s.Amount)
	case s.Status == checkout.Completed && !o.accepted && credited.Cmp(o.Minimum) < 0:
		w.Errorf("completed short: %s has %s of %s", s.ID, credited, s.Amount)
	}
}

func (w *world) auditReport(r *report) {
	want := checkout.SettlementRejected
	if r.payment != nil && r.payment.transaction.standing() != nil {
		want = checkout.SettlementConfirmed
	}
	got := must(w.db.Settlement(w.Context(), r.Merchant, r.ID))
	if got.Status != want || want == checkout.SettlementConfirmed && w.stored(r.payment).Resource != r.Resource {
		w.Errorf("wrong settlement: that of %s is %s (%s), want %s", r.Tx, got.Status, got.Reason, want)
	}
}

// auditTotal checks that what is credited plus what is unmatched is what arrived.
func (w *world) auditTotal(s *shop) {
	var arrived, booked chains.Amount
	for _, p := range w.payments {
		if p.shop == s && p.transaction.standing() != nil {
			arrived = arrived.Add(p.Amount)
		}
	}
	for _, t := range everything(func(page store.Page) (store.List[checkout.Transfer], error) {
		return w.db.Transfers(w.Context(), s.id, store.TransferFilter{}, page)
	}) {
		if t.Status.Confirmed() {
			booked = booked.Add(t.Amount)
		}
	}
	if !booked.Equal(arrived) {
		w.Errorf("wrong total: %s arrived, and %s is credited or unmatched", arrived, booked)
	}
}

// listener is a merchant who knows only what the events say.
type listener struct {
	*world
	shop     *shop
	payments map[string]*payment
	orders   map[string]*order
	// holds are the transfers that it believes it has, and ships the sessions and
	// resource purchases that it believes paid.
	holds, ships map[string]bool
}

func decode[T any](event events.Event) (data T) {
	return must(data, json.Unmarshal(event.Data, &data))
}

func (l *listener) hear(told []events.Event) {
	for _, event := range told {
		switch l.counts[string(event.Type)]++; event.Type {
		case events.TransferReceived:
			l.received(decode[events.Transfer](event), event.CreatedAt)
		case events.PaymentSucceeded:
			l.succeeded(event.Object, decode[events.Payment](event))
		case events.PaymentReversed:
			l.reversed(event.Object, decode[events.Payment](event), event.CreatedAt)
		case events.SessionExpired:
			if l.orders[event.Object].isPaid() {
				l.Errorf("paid order expired: %s", event.Object)
			}
		default:
		}
	}
	for id, p := range l.payments {
		if p.shop == l.shop && l.holds[id] != (p.transaction.standing() != nil) {
			l.Errorf("untold transfer: the events say that %s stands: %t", p.Tx, l.holds[id])
		}
	}
	for id, o := range l.orders {
		if o.shop == l.shop && l.ships[id] != (l.session(o).Status == checkout.Completed) {
			l.Errorf("untold session: the events say that %s is paid: %t", id, l.ships[id])
		}
	}
}

// wasIn reports whether a transfer was ever in a block that fits, at the height that an event gives.
func (l *listener) wasIn(t events.Transfer, fits func(*block) bool) bool {
	return slices.ContainsFunc(l.payments[t.TransferID].transaction.blocks, func(b *block) bool { return b.Number == t.BlockNumber && fits(b) })
}

func by(when, deadline time.Time) bool { return !when.IsZero() && !when.After(deadline) }

func (l *listener) received(t events.Transfer, at time.Time) {
	p := l.payments[t.TransferID]
	if p == nil || l.holds[t.TransferID] {
		l.Fatalf("counted twice: %s", t.TxHash)
	}
	l.holds[t.TransferID] = true
	level := p.site.chain.Confirm
	if p.Amount.Cmp(large) > 0 || p.order != nil && p.order.Amount.Cmp(large) > 0 {
		level = chains.Finalized
	}
	if !l.wasIn(t, func(b *block) bool { return by(b.reached[level], at) }) {
		l.Errorf("confirmed early: %s in block %d had not reached %s", t.TxHash, t.BlockNumber, level)
	}
}

func (l *listener) succeeded(object string, payment events.Payment) {
	if l.ships[object] {
		l.Errorf("paid twice: %s", object)
	}
	l.ships[object] = true
	var sum chains.Amount
	for _, t := range payment.Transfers {
		sum = sum.Add(t.Amount)
	}
	if o := l.orders[object]; !sum.Equal(payment.AmountReceived) || o != nil && !o.accepted && sum.Cmp(o.Minimum) < 0 {
		l.Errorf("completed short: %s lists %s, says %s, and costs %s", object, sum, payment.AmountReceived, payment.Amount)
	}
}

func (l *listener) reversed(object string, payment events.Payment, at time.Time) {
	t := payment.Transfers[0]
	if !l.holds[t.TransferID] || !l.wasIn(t, func(b *block) bool { return by(b.replacedAt, at) }) {
		l.Errorf("false reversal: %s in block %d", t.TxHash, t.BlockNumber)
	}
	l.holds[t.TransferID] = false
	l.ships[object] = l.ships[object] && payment.Status == string(checkout.Completed)
}
