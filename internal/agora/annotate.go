package agora

import (
	"bytes"
	"context"
	"slices"
	"unicode/utf8"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/store"
)

// operation is one place in one transaction.
type operation struct {
	tx    chains.TxHash
	place int
}

// Annotate adds the SKUs of its invoice to each transfer's references, so that
// one that is a session's memo, reference or id pays that session.
func (g *Gateway) Annotate(ctx context.Context, tx *store.Tx, chain *catalog.Chain, found []chains.Transfer) error {
	n, served := g.serving(chain)
	if !served {
		return nil
	}
	hashes := make([]chains.TxHash, len(found))
	for i, transfer := range found {
		hashes[i] = transfer.Tx
	}
	invoiced, err := tx.InvoicedKinTransactions(ctx, n.Network, hashes)
	if err != nil || len(invoiced) == 0 {
		return err
	}
	skus := map[operation][]string{}
	for _, stored := range invoiced {
		if err := addSKUs(skus, n, stored); err != nil {
			return err
		}
	}
	for i := range found {
		references, err := withSessionMarks(ctx, tx, n.Network, skus[operation{found[i].Tx, found[i].Operation}])
		if err != nil {
			return err
		}
		for _, reference := range references {
			if !slices.Contains(found[i].References, reference) {
				found[i].References = append(slices.Clip(found[i].References), reference) // transfers may share one slice
			}
		}
	}
	return nil
}

// addSKUs adds a transaction's SKUs that are text. Its memo was checked against
// the invoices before they were stored, and its hash covers the memo.
func addSKUs(skus map[operation][]string, n network, stored store.KinTransaction) error {
	t, err := n.parse(stored.Raw)
	if err != nil {
		return err
	}
	list, err := decodeInvoices(stored.Invoices)
	if err != nil {
		return err
	}
	for i, invoice := range list.Invoices[:min(len(list.Invoices), len(t.invoiced))] {
		at := operation{stored.Tx, t.invoiced[i]}
		for _, item := range invoice.Items {
			if len(item.Sku) > 0 && utf8.Valid(item.Sku) && !bytes.ContainsRune(item.Sku, 0) {
				skus[at] = append(skus[at], string(item.Sku))
			}
		}
	}
	return nil
}

// withSessionMarks adds, for each SKU that is a session's id, what that session is matched by.
func withSessionMarks(ctx context.Context, tx *store.Tx, on chains.Network, skus []string) ([]string, error) {
	if len(skus) == 0 {
		return nil, nil
	}
	ids := make([]checkout.SessionID, len(skus))
	for i, sku := range skus {
		ids[i] = checkout.SessionID(sku)
	}
	sessions, err := tx.SessionsByID(ctx, ids)
	for _, session := range sessions {
		for _, option := range session.Options {
			if option.Network == on && option.Memo != "" {
				skus = append(skus, option.Memo)
			}
		}
	}
	return skus, err
}
