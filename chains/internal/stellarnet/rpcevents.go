package stellarnet

import (
	"context"
	"errors"
	"maps"
	"math"
	"net"
	"net/http"
	"slices"

	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

// maxNamed is how many addresses fit in one request, at two patterns each.
const maxNamed = protocol.MaxFiltersLimit * protocol.MaxTopicsLimit / 2

// codeOverworked is a node's answer once a call has run too long: ten seconds, for getEvents.
const codeOverworked = -32001

// errSlowSearch is cured by fewer ledgers, and not by a smaller page.
var errSlowSearch = errors.New("getEvents: the search took too long")

// overworked reports whether a call took longer than the node, a gateway or we would wait.
func overworked(err error) bool {
	refusal, refused := errors.AsType[*pool.RPCError](err)
	status, failed := errors.AsType[*pool.StatusError](err)
	broken, isNetwork := errors.AsType[net.Error](err)
	return refused && refusal.Code == codeOverworked && !pool.Throttled(err) ||
		failed && status.Status == http.StatusGatewayTimeout || isNetwork && broken.Timeout()
}

// event is only a hint at a transaction, so its data is never read.
type event struct {
	Ledger   uint64        `json:"ledger"`
	Tx       chains.TxHash `json:"txHash"`
	Contract string        `json:"contractId"`
	Topics   []string      `json:"topic"`
}

type eventsPage struct {
	Events []event         `json:"events"`
	Cursor protocol.Cursor `json:"cursor"`
	rpcHistory
}

// covered returns the last ledger of which the pages so far hold everything.
// Only the cursor tells: a short page is not the head.
func (p *eventsPage) covered() uint64 {
	ledger := uint64(p.Cursor.Ledger)
	if ledger > 0 && p.Cursor.Event != math.MaxUint32 {
		ledger--
	}
	return min(ledger, p.Latest)
}

// hits returns the transactions with an event that concerns the search, up to
// ledger last or as far as one page goes, but for at least one whole ledger.
func (r *rpc) hits(ctx context.Context, search *search, last uint64) (hits []entry, covered uint64, err error) {
	request := protocol.GetEventsRequest{
		StartLedger: uint32(search.first()), EndLedger: uint32(last + 1),
		Filters: r.filters(search), Pagination: &protocol.PaginationOptions{},
	}
	seen := map[chains.TxHash]bool{}
	for covered < search.first() {
		var page eventsPage
		err := r.page(ctx, search.first(), &r.eventsPage, func(limit uint) error {
			request.Pagination.Limit = limit
			err := r.node.Call(ctx, protocol.GetEventsMethodName, request, &page)
			if overworked(err) {
				return errSlowSearch
			}
			return err
		})
		if err != nil {
			return nil, 0, err
		}
		if previous := request.Pagination.Cursor; previous != nil && page.Cursor.Cmp(*previous) <= 0 {
			return nil, 0, errors.New("getEvents: the cursor does not advance")
		}
		r.remember(page.rpcHistory)
		for _, event := range page.Events {
			if !seen[event.Tx] && r.concerns(event, search) {
				seen[event.Tx] = true
				hits = append(hits, entry{hash: event.Tx, block: chains.Block{Number: event.Ledger}})
			}
		}
		covered = page.covered()
		request.StartLedger, request.EndLedger, request.Pagination.Cursor = 0, 0, &page.Cursor
	}
	if len(hits) > maxEntries {
		covered = min(covered, max(hits[maxEntries].block.Number, search.first()))
	}
	return within(hits, search.first(), min(covered, last))
}

// concerns reads the topics of a transfer (name, from, to, asset), a mint
// (name, to, asset) or a burn (name, from, asset). The last two are how
// payments from and to the issuer appear.
func (r *rpc) concerns(e event, search *search) bool {
	asset, listed := r.chain.contracts[e.Contract]
	switch {
	case !listed:
		return false
	case len(e.Topics) == 4:
		return len(search.Senders) > 0 && search.senders.has(party(e.Topics[1])) || search.recipients.has(party(e.Topics[2]))
	case len(e.Topics) == 3:
		holder, issuer := party(e.Topics[1]), stellartx.Issuer(asset)
		return search.wants(issuer, holder) || search.wants(holder, issuer)
	}
	return false
}

func party(topic string) chains.Address {
	var value xdr.ScVal
	if stellartx.Unmarshal(topic, &value) != nil {
		return ""
	}
	address, _ := stellartx.Party(value)
	return address
}

// filters names the contracts and addresses while they fit in one request.
// Whatever it leaves open, concerns narrows.
func (r *rpc) filters(search *search) []protocol.EventFilter {
	var contracts []string
	if len(r.chain.contracts) <= protocol.MaxContractIDsLimit {
		contracts = slices.Sorted(maps.Keys(r.chain.contracts))
	}
	patterns := r.namedPatterns(search)
	if patterns == nil {
		patterns = []protocol.TopicFilter{pattern(4, 0, nil), pattern(3, 0, nil)}
	}
	var filters []protocol.EventFilter
	for topics := range slices.Chunk(patterns, protocol.MaxTopicsLimit) {
		filters = append(filters, protocol.EventFilter{ContractIDs: contracts, Topics: topics})
	}
	return filters
}

// namedPatterns returns nil if the addresses cannot all be named.
func (r *rpc) namedPatterns(search *search) (patterns []protocol.TopicFilter) {
	recipients, all := search.recipients.upTo(maxNamed - len(search.Senders))
	if !all {
		return nil
	}
	for _, asset := range r.chain.assets {
		if search.involves(stellartx.Issuer(asset.ID)) {
			return nil
		}
	}
	for i, address := range slices.Concat(recipients, search.Senders) {
		value, err := stellartx.PartyValue(address)
		if err != nil {
			return nil
		}
		place := 2
		if i >= len(recipients) {
			place = 1
		}
		patterns = append(patterns, pattern(4, place, &value), pattern(3, 1, &value))
	}
	if patterns == nil { // nobody to look for: no asset emits an event of one topic
		return []protocol.TopicFilter{pattern(1, 0, nil)}
	}
	return patterns
}

// pattern matches so many topics, with value, if any, at one place.
func pattern(length, place int, value *xdr.ScVal) protocol.TopicFilter {
	topics := slices.Repeat(protocol.TopicFilter{{Wildcard: new(protocol.WildCardExactOne)}}, length)
	if value != nil {
		topics[place] = protocol.SegmentFilter{ScVal: value}
	}
	return topics
}
