package stellarnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/stellar/go-stellar-sdk/toid"
	"golang.org/x/sync/errgroup"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

const (
	// maxOperations ends a scan of the whole network at the next ledger boundary.
	maxOperations    = 4000
	parallelListings = 4
)

func (h *horizon) scan(ctx context.Context, search *search) ([]entry, chains.Block, error) {
	ledgers, err := h.span(ctx, search)
	if err != nil {
		return nil, chains.Block{}, err
	}
	prefixes, ledgers := plan(search, ledgers)
	end := ledgers[len(ledgers)-1].block()
	listings := make([][]listed, len(prefixes))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(parallelListings)
	for i, prefix := range prefixes {
		group.Go(func() (err error) {
			listings[i], err = h.list(ctx, prefix, search, end.Number)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, chains.Block{}, err
	}
	found := slices.Concat(listings...)
	slices.SortStableFunc(found, func(a, b listed) int { return cmp.Compare(a.token, b.token) })
	found = slices.CompactFunc(found, func(a, b listed) bool { return a.hash == b.hash })
	entries := make([]entry, len(found))
	for i := range found {
		entries[i] = found[i].entry
	}
	return entries, end, nil
}

// span returns the headers of the ledgers that the scan may cover. They also
// prove that the node has those ledgers: asked for records that it has dropped,
// Horizon jumps ahead without a word.
func (h *horizon) span(ctx context.Context, search *search) ([]horizonLedger, error) {
	ledgers, err := h.headers(ctx, search)
	if err != nil {
		return nil, err
	}
	if len(ledgers) > 0 && ledgers[0].Number == search.After.Number {
		if err := search.follows(ledgers[0].block()); err != nil {
			return nil, err
		}
		ledgers = ledgers[1:]
	}
	switch {
	case len(ledgers) == 0 || ledgers[0].Number < search.first():
		return nil, behind(search.first())
	case ledgers[0].Number > search.first():
		return nil, pruned{ledgers[0].Number}
	}
	count := 1
	for count < len(ledgers) && ledgers[count].Number == ledgers[count-1].Number+1 && ledgers[count].Number <= search.To {
		count++
	}
	return ledgers[:count], nil
}

// headers returns ledgers from the one before the range on.
func (h *horizon) headers(ctx context.Context, search *search) ([]horizonLedger, error) {
	if recent := h.recent.Swap(nil); recent != nil && !search.Again {
		at := slices.IndexFunc(*recent, func(l horizonLedger) bool { return l.Number == search.After.Number })
		if at >= 0 && (*recent)[len(*recent)-1].Number == search.To {
			return (*recent)[at:], nil
		}
	}
	query := url.Values{"order": {"asc"}, "limit": {strconv.FormatUint(min(search.To-search.After.Number+1, horizonPage), 10)}}
	if search.After.Number > genesis {
		query.Set("cursor", strconv.FormatInt(firstToken(search.After.Number-1), 10))
	}
	return getPage[horizonLedger](ctx, h, "ledgers", query)
}

// firstToken is a ledger's own paging token, which comes before those of all that it holds.
func firstToken(ledger uint64) int64 { return toid.New(int32(ledger), 0, 0).ToInt64() }

// plan picks the listings that cost fewer calls, one for each account or the
// whole network's, and returns their path prefixes and the ledgers to cover.
func plan(search *search, ledgers []horizonLedger) ([]string, []horizonLedger) {
	operations, step := 0, 0
	for _, ledger := range ledgers {
		if operations < maxOperations {
			step++
		}
		operations += *cmp.Or(ledger.Operations, new(horizonPage))
	}
	if operations == 0 {
		return nil, ledgers
	}
	recipients, few := search.recipients.upTo(1 + operations/horizonPage - len(search.Senders))
	accounts := slices.Concat(recipients, search.Senders)
	isContract := func(address chains.Address) bool { return strings.HasPrefix(string(address), "C") }
	if !few || search.Records || slices.ContainsFunc(accounts, isContract) {
		return []string{""}, ledgers[:step]
	}
	prefixes := make([]string, len(accounts))
	for i, account := range accounts {
		prefixes[i] = "accounts/" + string(account) + "/"
	}
	return prefixes, ledgers
}

// listed is a transaction, and where a listing had it.
type listed struct {
	entry
	token int64
}

// horizonRecord is a payment joined with its transaction, or on a legacy
// network, which has no joins and no contracts, the transaction itself.
type horizonRecord struct {
	Token int64 `json:"paging_token,string"`
	stellartx.Operation
	Joined *horizonTransaction `json:"transaction"`
	horizonTransaction
}

func (h *horizon) list(ctx context.Context, prefix string, search *search, last uint64) (found []listed, err error) {
	path, query := prefix+"transactions", url.Values{"order": {"asc"}, "limit": {strconv.Itoa(horizonPage)}}
	if !h.chain.dialect.Legacy {
		path = prefix + "payments"
		query.Set("join", "transactions")
	}
	for cursor := firstToken(search.first()); ; {
		query.Set("cursor", strconv.FormatInt(cursor, 10))
		records, err := getPage[horizonRecord](ctx, h, path, query)
		if isAbsent(err) && prefix != "" && cursor == firstToken(search.first()) {
			return nil, nil // the account has no history yet
		}
		if err != nil {
			return nil, err
		}
		for i := range records {
			record := &records[i]
			if record.Token <= cursor {
				return nil, fmt.Errorf("GET /%s: the records are out of order", path)
			}
			if cursor = record.Token; cursor >= firstToken(last+1) {
				return found, nil
			}
			if h.chain.dialect.Legacy {
				found = append(found, listed{record.entry(), record.Token})
			} else if record.Touches(search.wants) {
				found = append(found, listed{record.joinedEntry(), record.Token})
			}
		}
		if len(records) < horizonPage {
			return found, nil
		}
	}
}

func (r *horizonRecord) joinedEntry() entry {
	if r.Joined == nil {
		block := chains.Block{Number: uint64(toid.Parse(r.Token).LedgerSequence)}
		return entry{hash: r.Tx, block: block, problem: errors.New("the node did not join the payment with its transaction")}
	}
	joined := r.Joined.entry()
	joined.encoded.Call = &r.Operation
	return joined
}
