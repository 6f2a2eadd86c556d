package evm

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/tollbell/tollbell/abi"
	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	maxFilters = 8
	// blocksPerFilter is how many blocks of a busy token's logs cost about as
	// much to fetch as one more full filter.
	blocksPerFilter = 10
)

// read fills in a piece.
func (s *scan) read(ctx context.Context, p *piece) error {
	began := time.Now()
	movements, err := s.readLogs(ctx, p)
	if err != nil {
		return err
	}
	if movements, err = s.completeSends(ctx, movements); err != nil {
		return err
	}
	if s.readsBlocks() && !s.isEmpty() {
		coins, err := s.readCoins(ctx, *p)
		if err != nil {
			return err
		}
		movements = append(movements, coins...)
	}
	if err := s.date(ctx, *p, movements); err != nil {
		return err
	}
	slices.SortStableFunc(movements, func(a, b movement) int { return a.compare(b.place) })
	for i, transfer := range s.transfers(movements) {
		if s.wants(movements[i]) {
			p.transfers = append(p.transfers, transfer)
		}
	}
	p.took = time.Since(began)
	return nil
}

// readLogs makes one request. The end header goes first, so that a backend that
// is behind gives itself away, and the link to the last scan goes last.
func (s *scan) readLogs(ctx context.Context, p *piece) ([]movement, error) {
	filters := s.filters(*p)
	lists := make([][]logEntry, len(filters))
	calls := []*pool.Call{headerCall(p.last, &p.end)}
	for i, filter := range filters {
		calls = append(calls, logsCall(filter, &lists[i]))
	}
	var receipts []receipt
	if s.byReceipts {
		calls = append(calls[:1], &pool.Call{Method: "eth_getBlockReceipts", Params: params{hexutil.Uint64(p.last)}, Result: &receipts})
	}
	first, linked := &p.end, p.first == s.query.After.Number+1 && s.query.After.Hash != ""
	if linked && p.blocks() > 1 {
		first = new(header)
		calls = append(calls, headerCall(p.first, first))
	}
	reader := io.ReadAll
	if s.byToken(*p) {
		reader = s.sift
	}
	if err := s.node.BatchThrough(ctx, calls, reader); err != nil {
		return nil, err
	}
	if err := firstError(calls); err != nil {
		return nil, err
	}
	if err := p.end.is(p.last); err != nil {
		return nil, err
	}
	if linked {
		if err := s.follows(*first); err != nil {
			return nil, err
		}
	}
	if s.byReceipts && len(receipts) == 0 && bool(p.end.HasLogs) {
		return nil, fmt.Errorf("block %d has logs, but came without receipts: %w", p.last, chains.ErrUnknown)
	}
	for _, r := range receipts {
		lists = append(lists, r.Logs)
	}
	return s.pick(*p, lists)
}

// byToken reports whether it is cheaper to fetch all of the tokens' transfers
// than to name the addresses.
func (s *scan) byToken(p piece) bool {
	size := s.limits.addresses
	if size == 0 {
		return true
	}
	filters := (max(len(s.recipients.list), len(s.senders.list)) + size - 1) / size
	return filters > maxFilters || filters > 1 && p.blocks() < uint64(filters*blocksPerFilter)
}

func (s *scan) filters(p piece) []logFilter {
	filter := func(topics ...[]common.Hash) logFilter {
		return logFilter{hexutil.Uint64(p.first), hexutil.Uint64(p.last), s.loggers, append([][]common.Hash{{abi.TransferTopic}}, topics...)}
	}
	switch {
	case len(s.loggers) == 0 || s.isEmpty():
		return nil
	case s.byToken(p):
		return []logFilter{filter()}
	}
	var filters []logFilter
	for some := range slices.Chunk(s.recipients.list, s.limits.addresses) {
		filters = append(filters, filter(nil, asTopics(some)))
	}
	for some := range slices.Chunk(s.senders.list, s.limits.addresses) {
		filters = append(filters, filter(asTopics(some)))
	}
	return filters
}

func asTopics(addresses []common.Address) []common.Hash {
	topics := make([]common.Hash, len(addresses))
	for i, address := range addresses {
		topics[i] = common.BytesToHash(address[:])
	}
	return topics
}

// pick returns the wanted movements among the logs, each once. It does not
// trust the node to have applied the filter.
func (s *scan) pick(p piece, lists [][]logEntry) ([]movement, error) {
	type identity struct {
		tx    common.Hash
		index int64
	}
	var picked []movement
	seen := map[identity]common.Hash{}
	for _, logs := range lists {
		for _, m := range logMovements(logs) {
			if !s.counts(m) || !s.wants(m) {
				continue
			}
			if uint64(m.block) < p.first || uint64(m.block) > p.last || m.tx == (common.Hash{}) || m.blockHash == (common.Hash{}) {
				return nil, fmt.Errorf("asked for blocks %d to %d, the node gave a log that is pending, or of block %d", p.first, p.last, m.block)
			}
			switch block, again := seen[identity{m.tx, m.index}]; {
			case !again:
				seen[identity{m.tx, m.index}] = m.blockHash
				picked = append(picked, m)
			case block != m.blockHash:
				return nil, errShifted
			}
		}
	}
	return picked, nil
}

// completeSends replaces the movements of each transaction that pays someone
// unwatched with all that its receipt has: an ordinal counts others' transfers too.
func (s *scan) completeSends(ctx context.Context, movements []movement) ([]movement, error) {
	var sends []movement
	var calls []*pool.Call
	receipts := map[common.Hash]*receipt{}
	for _, m := range movements {
		if !s.recipients.has(&m.To) && receipts[m.tx] == nil {
			receipts[m.tx] = new(receipt)
			sends, calls = append(sends, m), append(calls, receiptCall(m.tx, receipts[m.tx]))
		}
	}
	if err := callAll(ctx, s.node, calls...); err != nil {
		return nil, err
	}
	movements = slices.DeleteFunc(movements, func(m movement) bool { return receipts[m.tx] != nil })
	for _, send := range sends {
		all := slices.DeleteFunc(receipts[send.tx].movements(), func(m movement) bool { return !s.counts(m) })
		if !receipts[send.tx].isIn(send.blockHash) || len(all) == 0 {
			return nil, errShifted
		}
		for _, m := range all {
			m.tx, m.block, m.txIndex, m.blockHash, m.timestamp = send.tx, send.block, send.txIndex, send.blockHash, send.timestamp
			movements = append(movements, m)
		}
	}
	return movements, nil
}

// date gives each movement its block's time, reading a header only where the
// node left that out, and checks that they agree on each block's hash.
func (s *scan) date(ctx context.Context, p piece, movements []movement) error {
	known := map[uint64]header{p.last: p.end}
	undated := map[uint64]bool{}
	for _, m := range movements {
		if _, ok := known[uint64(m.block)]; !ok && m.timestamp == 0 {
			undated[uint64(m.block)] = true
		} else if !ok {
			known[uint64(m.block)] = header{Hash: m.blockHash, Timestamp: m.timestamp}
		}
	}
	headers, err := readHeaders(ctx, s.node, slices.Sorted(maps.Keys(undated))...)
	if err != nil {
		return err
	}
	for _, h := range headers {
		known[uint64(h.Number)] = h
	}
	for i, m := range movements {
		h := known[uint64(m.block)]
		if h.Hash != m.blockHash {
			return fmt.Errorf("block %d has two hashes: %w", m.block, chains.ErrUnknown)
		}
		movements[i].timestamp = h.Timestamp
	}
	return nil
}
