package stellarnet

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/stellar/go-stellar-sdk/network"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/toid"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

const (
	// maxEntries ends a scan at the next ledger boundary.
	maxEntries = 2000
	// With more hits than this in a ledger, whole pages are cheaper than a call for each.
	denseHits = 20
	// Ledgers this close are read in one call, with those between.
	nearLedgers = 4
)

func (r *rpc) scan(ctx context.Context, search *search) ([]entry, chains.Block, error) {
	entries, last, err := r.candidates(ctx, search)
	if err != nil {
		return nil, chains.Block{}, err
	}
	end, err := r.end(ctx, search, last)
	return entries, end, err
}

// candidates trusts events only once the node has shown that it emits them for
// classic payments. Until then it reads every transaction, as it does for one
// step when the node cannot search its events in time.
func (r *rpc) candidates(ctx context.Context, search *search) ([]entry, uint64, error) {
	if from := r.classicFrom.Load(); from == 0 || search.first() < from {
		return r.everything(ctx, search.first(), search.To)
	}
	span := min(search.To-search.After.Number, r.eventsSpan.Load())
	hits, last, err := r.hits(ctx, search, search.After.Number+span)
	if errors.Is(err, errSlowSearch) {
		r.eventsSpan.Store(max(span/4, 1))
		return r.everything(ctx, search.first(), search.To)
	}
	if err != nil {
		return nil, 0, err
	}
	r.eventsSpan.CompareAndSwap(span, min(span+span/8+1, maxEventsSpan))
	if uint64(len(hits)) > denseHits*(last-search.After.Number) {
		return r.everything(ctx, search.first(), last)
	}
	return hits, last, r.fill(ctx, hits)
}

// end returns the range's last ledger. On a network that can be reset it also
// checks the hash before the range. The public network never is, and there a
// hash would cost the download of a whole ledger.
func (r *rpc) end(ctx context.Context, search *search, last uint64) (chains.Block, error) {
	if r.chain.dialect.Passphrase == network.PublicNetworkPassphrase {
		return r.dated(ctx, last)
	}
	if after := search.After; after.Hash != "" {
		upTo := after.Number
		if last-after.Number <= nearLedgers {
			upTo = last
		}
		ledgers, err := r.ledgers(ctx, after.Number, upTo)
		if errors.Is(err, pool.ErrPruned) {
			return r.ledger(ctx, last)
		}
		if err == nil {
			err = search.follows(ledgers[0])
		}
		if err != nil {
			return chains.Block{}, err
		}
		if upTo == last {
			return ledgers[len(ledgers)-1], nil
		}
	}
	return r.ledger(ctx, last)
}

// fill fetches each hit's transaction. One that the node does not give is left
// with a problem, and so is held while the scan goes on.
func (r *rpc) fill(ctx context.Context, hits []entry) error {
	replies, calls := make([]rpcTransaction, len(hits)), make([]*pool.Call, len(hits))
	for i, hit := range hits {
		calls[i] = &pool.Call{Method: protocol.GetTransactionMethodName, Params: protocol.GetTransactionRequest{Hash: string(hit.hash)}, Result: &replies[i]}
	}
	if err := r.node.Batch(ctx, calls); err != nil {
		return err
	}
	for i, call := range calls {
		switch found := replies[i].entry(hits[i].hash); {
		case pool.Throttled(call.Err):
			return call.Err
		case call.Err != nil || found.block.Number == 0:
			hits[i].problem = cmp.Or(call.Err, error(notFound{}))
		default:
			hits[i] = found
		}
	}
	return nil
}

type transactionsPage struct {
	Transactions []rpcTransaction `json:"transactions"`
	Cursor       string           `json:"cursor"`
	Latest       uint64           `json:"latestLedger"`
}

func (r *rpc) transactions(ctx context.Context, first uint64, cursor string) (page transactionsPage, err error) {
	err = r.page(ctx, first, &r.transactionsPage, func(limit uint) error {
		request := protocol.GetTransactionsRequest{Pagination: &protocol.LedgerPaginationOptions{Cursor: cursor, Limit: limit}}
		if cursor == "" {
			request.StartLedger = uint32(first)
		}
		return r.node.Call(ctx, protocol.GetTransactionsMethodName, request, &page)
	})
	return page, err
}

// covered returns the last ledger of which the pages so far hold everything.
// A node may cut a page short, so only an empty one ends the ledger it stops in.
func (p *transactionsPage) covered() (uint64, error) {
	token, err := strconv.ParseInt(p.Cursor, 10, 64)
	ledger := uint64(toid.Parse(token).LedgerSequence)
	switch {
	case err != nil || token < 0 || ledger == 0:
		return 0, errors.New("getTransactions: the reply has no cursor")
	case len(p.Transactions) > 0 && p.Transactions[len(p.Transactions)-1].Ledger >= ledger:
		ledger--
	}
	return min(ledger, p.Latest), nil
}

// everything reads whole ledgers from first, up to last or until that is enough for one scan.
func (r *rpc) everything(ctx context.Context, first, last uint64) (entries []entry, covered uint64, err error) {
	for cursor, learnt := "", false; covered < last && (covered < first || len(entries) < maxEntries && !learnt); {
		page, err := r.transactions(ctx, first, cursor)
		if err == nil {
			covered, err = page.covered()
		}
		if err != nil {
			return nil, 0, err
		}
		switch {
		case len(page.Transactions) == 0:
			return within(entries, first, min(covered, last))
		case page.Cursor == cursor:
			return nil, 0, errors.New("getTransactions: the cursor does not advance")
		case cursor == "":
			learnt = r.learn(first, &page.Transactions[0])
		}
		for i := range page.Transactions {
			entries = append(entries, page.Transactions[i].entry(page.Transactions[i].Hash))
		}
		cursor = page.Cursor
	}
	return within(entries, first, min(covered, last))
}

// learn notes from a range's first transaction that the node emits classic
// events, and reports whether that is news.
func (r *rpc) learn(first uint64, tx *rpcTransaction) bool {
	if known := r.classicFrom.Load(); known != 0 && known <= first || !stellartx.HasClassicEvents(tx.Meta) {
		return false
	}
	r.classicFrom.Store(first)
	return true
}

// within keeps the entries of the ledgers that were read completely.
func within(entries []entry, first, last uint64) ([]entry, uint64, error) {
	if last < first {
		return nil, 0, behind(first)
	}
	outside := func(e entry) bool { return e.block.Number < first || e.block.Number > last }
	return slices.DeleteFunc(entries, outside), last, nil
}
