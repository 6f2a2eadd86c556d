package treasury

import (
	"context"
	"errors"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

const (
	// headLimit is how long a new send waits for a node to tell its head.
	headLimit = 2 * time.Second
	// maxSources is how many wallets are watched for a payout that names none.
	maxSources = 100
)

// Order is a send as the merchant typed it: a signed transaction, a hash, or
// neither. With either of the first two, the transfer is optional.
type Order struct {
	ID       sends.ID
	Merchant merchant.ID
	Network  string

	SignedTransaction, TxHash string
	LastValidHeight           uint64

	From, To, Currency string
	Amount             chains.Amount

	Description string
	// ApprovalLife is how long its request waits, if it needs one. Zero means a day.
	ApprovalLife time.Duration
}

func (o Order) hasTransaction() bool { return o.SignedTransaction != "" || o.TxHash != "" }

func (o Order) hasTransfer() bool {
	return o.From != "" || o.To != "" || o.Currency != "" || !o.Amount.IsZero()
}

// draft reads an order into a send that is not stored yet.
func (t *Treasury) draft(ctx context.Context, order Order) (sends.Send, error) {
	send := sends.Send{ID: order.ID, Merchant: order.Merchant, Description: order.Description, Status: sends.Pending}
	chain, err := t.ledger.Chains().Find(order.Network)
	if err != nil {
		return send, err
	}
	send.Network, send.Pursuit.LastValidHeight = chain.Network, order.LastValidHeight
	if order.hasTransfer() {
		meant, err := readTransfer(chain, order)
		if err != nil {
			return send, err
		}
		send.Expected = []sends.Transfer{meant}
	}
	if order.TxHash != "" {
		if send.Hash, err = chain.ParseTx(order.TxHash); err != nil {
			return send, fault.Invalid.New("txHash: %w", err)
		}
		send.Pursuit.Abroad = true
	}
	if order.SignedTransaction != "" {
		if err := readSigned(ctx, chain, order.SignedTransaction, &send); err != nil {
			return send, err
		}
	}
	if err := t.checkSenders(ctx, send); err != nil {
		return send, err
	}
	send.Pursuit.Since, err = t.head(ctx, chain)
	return send, err
}

func readTransfer(chain *catalog.Chain, order Order) (meant sends.Transfer, err error) {
	if order.To == "" || order.Currency == "" || order.Amount.IsZero() {
		return meant, fault.Invalid.New("a transfer needs all of its recipient, amount and token")
	}
	if meant.To, err = chain.ParseAddress(order.To); err != nil {
		return meant, fault.Invalid.New("the recipient: %w", err)
	}
	if order.From != "" {
		if meant.From, err = chain.ParseAddress(order.From); err != nil {
			return meant, fault.Invalid.New("from: %w", err)
		}
	}
	if meant.From == meant.To {
		return meant, fault.Invalid.New("the sender and the recipient are the same address")
	}
	asset, err := chain.Price(order.Currency, order.Amount)
	meant.Asset, meant.Currency, meant.Amount = asset.ID, asset.Symbol, order.Amount
	return meant, err
}

// readSigned fills a send in from its bytes, which must bear out whatever else was stated.
func readSigned(ctx context.Context, chain *catalog.Chain, text string, send *sends.Send) error {
	signed, err := chain.ParseSigned(ctx, text)
	switch {
	case errors.Is(err, chains.ErrUnknown):
		return fault.Unavailable.New("no node could help to read the transaction, so nothing was stored or sent: try again (%w)", err)
	case err != nil:
		return fault.Invalid.New("signedTransaction: %w", err)
	case send.Hash != "" && send.Hash != signed.Hash:
		return fault.Invalid.New("txHash is not that of signedTransaction, which is %s: give only one of them", signed.Hash)
	}
	stated := send.Expected
	send.Hash, send.Expected = signed.Hash, transfersOf(chain, signed.Transfers)
	p := &send.Pursuit
	p.Raw, p.Signer, p.Nonce, p.Opaque = signed.Raw, signed.Signer, signed.Nonce, signed.Opaque
	if len(stated) > 0 && !send.MakesOnly(stated[0]) {
		return fault.Invalid.New("signedTransaction must make the stated transfer and do nothing else; for one that does more, broadcast it yourself and give its txHash")
	}
	return nil
}

func transfersOf(chain *catalog.Chain, found []chains.Transfer) (listed []sends.Transfer) {
	for _, t := range found {
		if asset, ok := chain.Asset(t.Asset); ok && !t.Amount.IsZero() {
			listed = append(listed, sends.TransferOf(t, asset.Symbol))
		}
	}
	return listed
}

func (t *Treasury) checkSenders(ctx context.Context, send sends.Send) error {
	senders := []chains.Address{send.Pursuit.Signer}
	for _, meant := range send.Expected {
		senders = append(senders, meant.From)
	}
	wallets, err := t.store.WalletsAt(ctx, senders)
	for _, wallet := range wallets {
		if wallet.Merchant != send.Merchant {
			return fault.Conflict.New("%s is another merchant's wallet, so it cannot be your sender", wallet.Address)
		}
	}
	return err
}

// head asks a node, since the stored head may be some blocks old, or this
// process may not scan at all. With no answer the stored one must do.
func (t *Treasury) head(ctx context.Context, chain *catalog.Chain) (uint64, error) {
	position, err := t.store.Cursor(ctx, chain.Network)
	ctx, cancel := context.WithTimeout(ctx, headLimit)
	defer cancel()
	if tip, unanswered := chain.Tip(ctx); unanswered == nil {
		return max(tip.Head.Number, position.Head.Number), err
	}
	return position.Head.Number, err
}
