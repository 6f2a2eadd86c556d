package pay

import (
	"context"
	"crypto/sha256"
	"fmt"
	"html/template"
	"slices"
	"strconv"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
)

// maxReceipts bounds the page, since anyone can send dust to a session's address.
const maxReceipts = 10

// view is all that a buyer may see of a session. Metadata has no way in.
type view struct {
	ID                    checkout.SessionID
	Seller, Description   string
	Price, Received, Left chains.Amount
	Currency              string
	SuccessURL, CancelURL string
	ExpiresAt             time.Time
	Stage                 stage
	Ways                  []way
	Receipts              []receipt
	// Depth is how many blocks the newest pending transfer has, of Needed. That is 0 if finality decides.
	Depth, Needed    uint64
	Testnet, Sandbox bool
	// Version changes when anything above does.
	Version string
	// Chosen is the way that is shown first.
	Chosen int

	expected checkout.Session
}

// way is an option, with what is due by it now.
type way struct {
	checkout.Option
	Name, Title string
	Due         chains.Amount
	// Exact says that the amount is what tells the payment apart.
	Exact bool
	// Link is made by the chain's own code, so its scheme can be trusted.
	Link template.URL
}

type receipt struct {
	Amount      chains.Amount
	Tx          chains.TxHash
	ExplorerURL string
	Pending     bool
}

// MillisecondsLeft lets the page count down without trusting the buyer's clock.
func (v view) MillisecondsLeft() int64 { return time.Until(v.ExpiresAt).Milliseconds() }

func (p *pages) view(ctx context.Context, session checkout.Session) (view, error) {
	seller, err := p.Store.Merchant(ctx, session.Merchant)
	if err != nil {
		return view{}, err
	}
	transfers, err := p.Store.TransfersFor(ctx, session.ID)
	if err != nil {
		return view{}, err
	}
	expected := withPending(session, transfers)
	v := view{
		ID: session.ID, Seller: seller.Name, Description: session.Description, Currency: session.Currency,
		Price: session.Amount, Received: expected.Received, Left: expected.Remaining(),
		SuccessURL: session.SuccessURL, CancelURL: session.CancelURL, ExpiresAt: session.ExpiresAt, Sandbox: p.buyer != nil, expected: expected,
	}
	if err := p.addReceipts(ctx, &v, transfers); err != nil {
		return v, err
	}
	v.Stage = stageOf(expected, v.Depth, time.Now())
	p.addWays(&v)
	sum := sha256.Sum256(fmt.Append(nil, v.Seller, v.Stage, v.Received, v.Receipts, v.Depth, len(v.Ways)))
	v.Version = fmt.Sprintf(`"%x"`, sum[:8])
	return v, nil
}

func (p *pages) addReceipts(ctx context.Context, v *view, transfers []checkout.Transfer) error {
	var newest *checkout.Transfer
	for _, t := range slices.Backward(transfers) {
		if t.Status.Undone() || t.Reason != "" && t.Reason != checkout.Late {
			continue
		}
		shown := receipt{Amount: t.Amount, Tx: t.Tx, Pending: t.Status == checkout.Pending}
		if chain := p.Ledger.Chains().On(t.Network); chain != nil {
			shown.ExplorerURL = chain.ExplorerURL(t.Tx)
		}
		if shown.Pending && newest == nil {
			newest = &t
		}
		if len(v.Receipts) < maxReceipts {
			v.Receipts = append(v.Receipts, shown)
		}
	}
	if newest == nil {
		return nil
	}
	at, err := p.Store.Cursor(ctx, newest.Network)
	v.Depth = max(at.Scanned.Number, newest.Block.Number) - newest.Block.Number + 1
	if v.Needed, _ = strconv.ParseUint(string(newest.Level), 10, 64); v.Needed == 0 {
		v.Depth = min(v.Depth, 2) // no count is shown, so more blocks change nothing
	} else {
		v.Depth = min(v.Depth, v.Needed)
	}
	return err
}

func (p *pages) addWays(v *view) {
	v.Testnet = true
	for _, option := range v.expected.Options {
		chain := p.Ledger.Chains().On(option.Network)
		v.Testnet = v.Testnet && chain != nil && chain.Testnet
		link := p.Ledger.PaymentURI(v.expected, option, v.Seller)
		// With no link, nobody watches the asset any more. A tagged total cannot pay a part.
		if link == "" || !v.Stage.Invites() || v.Stage == partial && !option.AddsUp() {
			continue
		}
		v.Ways = append(v.Ways, way{
			Option: option, Name: chain.Name, Title: chain.Title, Due: v.expected.Due(option),
			Exact: option.Tagged && v.Stage == waiting, Link: template.URL(link),
		})
	}
}
