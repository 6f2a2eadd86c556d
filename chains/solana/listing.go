package solana

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	// firstPage is short, because at most polls every row is old.
	firstPage = 25
	fullPage  = 1000
	// maxListedRows bounds a listing's memory, at about 40 MB.
	maxListedRows = 250_000
)

var errListingTooLong = errors.New("the accounts have too many transactions to list")

// row is one line of getSignaturesForAddress.
type row struct {
	Signature chains.TxHash   `json:"signature"`
	Slot      uint64          `json:"slot"`
	Err       json.RawMessage `json:"err"`
}

func (r row) is(other row) bool { return r.Signature == other.Signature }

// listing finds the transactions that name some accounts, in a span.
//
// Nodes list newest first. It never sends "until", which some ignore and others
// reject, but pages back until it sees an older slot.
type listing struct {
	span
	// pages is how many full pages it may still ask for.
	pages int
	rows  []row
}

// list returns the rows in the range, oldest first.
func (l listing) list(ctx context.Context, node *pool.Node, accounts []sol.PublicKey) ([]row, error) {
	pages := make([][]row, len(accounts))
	calls := make([]*pool.Call, len(accounts))
	for i, account := range accounts {
		calls[i] = &pool.Call{
			Method: "getSignaturesForAddress",
			Params: params{account, options{Commitment: finalized, Limit: firstPage, MinContextSlot: l.to}},
			Result: &pages[i],
		}
	}
	if err := node.Batch(ctx, calls); err != nil {
		return nil, err
	}
	for i, account := range accounts {
		if calls[i].Err != nil {
			return nil, explain(calls[i].Err)
		}
		if err := l.pageBack(ctx, node, account, pages[i]); err != nil {
			return nil, err
		}
	}
	return oldestFirst(l.rows), nil
}

// oldestFirst merges the rows of several accounts, each in the node's order, and drops repeats.
func oldestFirst(rows []row) []row {
	slices.Reverse(rows)
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.Slot, b.Slot) })
	seen := make(map[chains.TxHash]bool, len(rows))
	return slices.DeleteFunc(rows, func(r row) bool {
		repeated := seen[r.Signature]
		seen[r.Signature] = true
		return repeated
	})
}

// pageBack starts each page one row early. A node that does not know "before"
// answers with nothing, and only the missing overlap tells that from the end.
// It also goes on after a short page, since nodes drop rows from full ones.
func (l *listing) pageBack(ctx context.Context, node *pool.Node, account sol.PublicKey, page []row) error {
	for {
		for _, r := range page {
			if l.contains(r.Slot) {
				l.rows = append(l.rows, r)
			}
		}
		if len(page) < 2 || page[len(page)-1].Slot <= l.after {
			return nil
		}
		if l.pages--; l.pages < 0 || len(l.rows) > maxListedRows {
			return pool.Stop(errListingTooLong)
		}
		before, overlap := page[len(page)-2], page[len(page)-1]
		var err error
		page, err = call[[]row](ctx, node, "getSignaturesForAddress", account,
			options{Commitment: finalized, Limit: fullPage, Before: string(before.Signature), MinContextSlot: max(l.to, before.Slot)})
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(page, overlap.is) {
			return fmt.Errorf("%w: a page of signatures for %s does not follow on from the last", chains.ErrUnknown, account)
		}
		if overlap.is(page[len(page)-1]) {
			page = page[len(page)-1:]
		}
	}
}
