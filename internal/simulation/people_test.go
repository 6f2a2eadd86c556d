package simulation

import (
	"errors"
	"fmt"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/ledger"
)

const buyer chains.Address = "buyer"

// order is a session as it was made, and what its merchant has since done to it.
type order struct {
	checkout.Session
	shop                *shop
	payments            []*payment
	cancelled, accepted bool
}

// payment is one transfer, and what its sender meant by it.
type payment struct {
	chains.Transfer
	site        *site
	shop        *shop
	transaction *transaction
	// It may pay only its order or its resource, or else an order that it was attached to.
	order, attached *order
	resource        *checkout.Resource
}

// report is a settlement. Its payment is nil if it is false.
type report struct {
	checkout.Settlement
	payment *payment
}

// open makes a session.
func (w *world) open(s *shop, price string, life time.Duration, change ...func(*ledger.Order)) *order {
	wanted := ledger.Order{ID: ids.New[checkout.SessionID]("cs"), Merchant: s.id, Amount: chains.MustAmount(price), Currency: usdc.Symbol, Life: life}
	for _, apply := range change {
		apply(&wanted)
	}
	made := &order{Session: must(w.books.CreateSession(w.Context(), wanted)), shop: s}
	w.orders = append(w.orders, made)
	return made
}

func (w *world) openAny() *order {
	price := fmt.Sprint(5 + w.random.IntN(4))
	if w.chance(10) {
		price = "600"
	}
	return w.open(pick(w, w.shops), price, time.Duration(2+w.random.IntN(30))*time.Second, func(o *ledger.Order) {
		if w.chance(15) {
			o.Payer = string(buyer)
		}
		if w.chance(20) {
			o.Tolerance = new(chains.MustAmount("2"))
		}
		if w.chance(30) {
			o.Networks = []string{pick(w, w.sites).name}
		}
	})
}

func (w *world) recentOrder() *order { return pick(w, w.orders[max(0, len(w.orders)-12):]) }

// exact is just what an order asks for on a network that it offers.
func (o *order) exact(s *site) *payment {
	option := o.option(s)
	p := &payment{site: s, shop: o.shop, order: o, Transfer: chains.Transfer{From: buyer, To: option.Address, Amount: option.Amount}}
	if option.Reference != "" {
		p.References = []string{option.Reference}
	}
	return p
}

func (o *order) option(s *site) (option checkout.Option) {
	for _, option := range o.Options {
		if option.Network == s.chain.Network {
			return option
		}
	}
	return option
}

// attempt is a buyer's try at paying an order, careful or not.
func (w *world) attempt(o *order, s *site) *payment {
	p, option := o.exact(s), o.option(s)
	switch roll := w.random.IntN(100); {
	case roll < 35:
		p.Amount = o.Amount.Mul(chains.MustAmount(pick(w, []string{"0.5", "0.5", "0.25", "0.99", "0.97", "1", "1.5"})))
		if !option.AddsUp() {
			p.order = nil
		}
	case roll < 45: // from an exchange, which sends no reference
		if p.From, p.References = "exchange", nil; option.Payer != "" {
			p.order = nil
		}
	case roll < 48:
		p.From, p.order = o.shop.wallet, nil
	}
	return p
}

// pay sends payments in one transaction.
func (w *world) pay(payments ...*payment) *payment {
	transfers := make([]chains.Transfer, len(payments))
	for i, p := range payments {
		p.Asset = usdc.ID
		transfers[i] = p.Transfer
	}
	sent := payments[0].site.send(transfers...)
	for i, p := range payments {
		if p.Transfer, p.transaction = sent.transfers[i], sent; p.order != nil {
			p.order.payments = append(p.order.payments, p)
		}
	}
	w.payments = append(w.payments, payments...)
	return payments[0]
}

func (w *world) payOrders(first *order) {
	s := w.forking
	if first.option(s).Network == "" || len(first.Options) > 1 && w.chance(40) {
		s = w.steady
	}
	batch := []*payment{w.attempt(first, s)}
	for other := w.recentOrder(); other.option(s).Network != "" && w.chance(15); other = w.recentOrder() {
		batch = append(batch, w.attempt(other, s))
	}
	if p := w.pay(batch...); s.final && w.chance(4) {
		p.transaction.readableAt = time.Now().Add(time.Duration(w.random.IntN(40)) * time.Second)
	}
}

// payWallet pays a resource, or nothing.
func (w *world) payWallet() {
	s := pick(w, w.shops)
	p := &payment{site: pick(w, w.sites), shop: s, resource: pick(w, []*checkout.Resource{nil, &s.product, &s.endpoint, &s.endpoint})}
	if p.From, p.To, p.Amount = buyer, s.wallet, chains.MustAmount("6.5"); p.resource != nil {
		p.Amount = p.resource.Amount
	}
	if w.pay(p); p.resource == &s.endpoint && w.chance(60) {
		w.settle(p, p.Tx)
	}
}

// settle reports a transaction as having paid an endpoint.
func (w *world) settle(p *payment, hash chains.TxHash) {
	made := &report{Settlement: must(w.books.ReportSettlement(w.Context(), ledger.Report{
		ID: ids.New[checkout.SettlementID]("set"), Merchant: p.shop.id, Resource: p.shop.endpoint.Slug, Success: true, Network: p.site.name, Tx: string(hash),
	}))}
	if hash == p.Tx && p.resource == &p.shop.endpoint {
		made.payment = p
	}
	w.reports = append(w.reports, made)
}

// stored returns a payment's row, or a zero one.
func (w *world) stored(p *payment) checkout.Transfer {
	for _, t := range must(w.db.TransfersOf(w.Context(), p.site.chain.Network, p.Tx)) {
		if checkout.IdentityOf(t.Transfer) == checkout.IdentityOf(p.Transfer) {
			return t
		}
	}
	return checkout.Transfer{}
}

// allowed reports whether the ledger did what a merchant asked. It may refuse.
func (w *world) allowed(what string, err error) bool {
	if err == nil {
		w.counts[what]++
	} else if !errors.Is(err, fault.Conflict) && !errors.Is(err, fault.NotFound) && !errors.Is(err, fault.Invalid) {
		w.Fatalf("%s: %v", what, err)
	}
	return err == nil
}

// act has a buyer or a merchant do one thing.
func (w *world) act() {
	if len(w.payments) == 0 {
		w.payOrders(w.openAny())
	}
	o, p := w.recentOrder(), pick(w, w.payments[max(0, len(w.payments)-40):])
	switch roll := w.random.IntN(100); {
	case roll < 22:
		w.payOrders(w.openAny())
	case roll < 32:
		w.openAny()
	case roll < 60:
		w.payOrders(o)
	case roll < 72:
		w.payWallet()
	case roll < 78:
		w.settle(p, p.Tx)
	case roll < 79:
		w.settle(p, "invented")
	case roll < 82:
		_, err := w.books.CancelSession(w.Context(), o.shop.id, o.ID)
		o.cancelled = w.allowed("cancels", err) || o.cancelled
	case roll < 85:
		_, err := w.books.Accept(w.Context(), o.shop.id, o.ID)
		o.accepted = w.allowed("accepts", err) || o.accepted
	case p.order == nil && p.resource == nil:
		if _, err := w.books.Attach(w.Context(), o.shop.id, w.stored(p).ID, o.ID); w.allowed("attaches", err) {
			p.attached = o
		}
	}
}
