package evm

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	// A scan aims at scanTransfers transfers, so that the caller can commit one
	// while the next is fetched, and starts no request after scanTime.
	scanTransfers = 1000
	scanTime      = time.Second
	firstStride   = 250
	maxStride     = baseParallel * maxSpan
)

// scan is one attempt to answer a query from one node.
type scan struct {
	*chain
	interest
	node  *pool.Node
	query chains.Query
	// limits are on trial: the node's own change only if they work.
	limits limits
	// withoutTraces accepts a node that cannot trace.
	withoutTraces bool
	// byReceipts reads a block that eth_getLogs cannot: its logs are too many, or the node lacks the method.
	byReceipts bool
}

func (c *chain) Scan(ctx context.Context, query chains.Query) (chains.Range, error) {
	if query.To <= query.After.Number {
		return chains.Range{}, fmt.Errorf("there are no blocks after %d up to %d", query.After.Number, query.To)
	}
	wanted := interest{recipients: c.watched.snapshot()}
	wanted.senders.addAll(query.Senders)
	do := c.pool.Do
	if query.Again {
		do = c.pool.DoOther
	}
	var found chains.Range
	err := c.preferTraces(ctx, do, func(node *pool.Node, withoutTraces bool) (err error) {
		s := scan{chain: c, interest: wanted, node: node, query: query, withoutTraces: withoutTraces}
		found, err = s.run(ctx)
		return err
	})
	if errors.Is(err, pool.ErrPruned) {
		return c.gap(ctx, query)
	}
	return found, err
}

// run reads as much as it can, asking for less for as long as that may help.
func (s *scan) run(ctx context.Context) (chains.Range, error) {
	if err := s.checkHistory(ctx); err != nil {
		return chains.Range{}, err
	}
	learnt := s.learnt[s.node]
	s.limits = learnt.current()
	for attempt := 0; ; attempt++ {
		pieces := s.plan()
		read, err := s.fetch(ctx, pieces)
		if len(read) > 0 {
			s.adapt(read, pieces, err)
			learnt.succeed(s.limits)
			return s.join(read), nil
		}
		switch {
		case ctx.Err() != nil || isVerdict(err):
			return chains.Range{}, err
		case s.askForLess(pieces[0], err, attempt):
			continue
		case pool.Throttled(err):
			learnt.slowDown(pieces[0].blocks(), err)
		case !isRejection(err):
			learnt.fail(pieces[0].blocks(), err)
		}
		return chains.Range{}, err
	}
}

// isVerdict reports whether asking for less would change nothing.
func isVerdict(err error) bool {
	return errors.Is(err, chains.ErrReorg) || errors.Is(err, chains.ErrUnknown) || errors.Is(err, pool.ErrPruned)
}

// askForLess changes the limits after a piece failed, and reports whether to try again.
func (s *scan) askForLess(failed piece, err error, attempt int) bool {
	addresses := min(s.limits.addresses, max(len(s.recipients.list), len(s.senders.list)))
	if s.byToken(failed) {
		addresses = 0
	}
	switch {
	case hasCode(err, codeNoMethod) && strings.HasPrefix(err.Error(), "eth_getLogs") && !s.byReceipts:
		s.byReceipts = true
	case says(err, addressWords) && addresses > 0:
		s.limits.limitAddresses(addresses / 2)
	case !isTooWide(err) && !isRejection(err):
		return false
	case !isTooWide(err) && attempt == 0: // words never seen before: once may be chance
	case failed.blocks() > 1:
		s.limits.narrow(failed.blocks(), err)
	case addresses > 1: // not the span, then, but perhaps the filter
		s.limits = s.learnt[s.node].current()
		s.limits.limitAddresses(0)
	case isTooWide(err) && !s.byReceipts:
		s.byReceipts = true
	default:
		return false
	}
	return true
}

// adapt learns from a fetch that read some pieces, and was stopped by err if that is not nil.
func (s *scan) adapt(read, planned []piece, err error) {
	switch {
	case err == nil:
		s.limits.widen(read[0].blocks(), read[0].took)
	case isVerdict(err):
	case isTooWide(err):
		s.limits.narrow(planned[len(read)].blocks(), err)
	case pool.Throttled(err):
		s.limits.slowDown()
	}
}

// join makes one range of consecutive pieces, and sizes the next scan by it.
func (s *scan) join(pieces []piece) chains.Range {
	found := chains.Range{End: pieces[len(pieces)-1].end.block()}
	for _, piece := range pieces {
		found.Transfers = append(found.Transfers, piece.transfers...)
	}
	blocks, stride := found.End.Number-s.query.After.Number, s.stride.Load()
	if count := uint64(len(found.Transfers)); count > scanTransfers || blocks >= stride/2 {
		s.stride.Store(min(max(blocks*scanTransfers/max(count, 1), 1), 4*stride, maxStride))
	}
	return found
}

// follows returns ErrReorg unless first is the child of the query's block.
func (s *scan) follows(first header) error {
	after := s.query.After
	if err := first.is(after.Number + 1); err != nil {
		return err
	}
	if first.ParentHash != common.HexToHash(after.Hash) {
		return fmt.Errorf("block %d is now %s: %w", after.Number, first.ParentHash, chains.ErrReorg)
	}
	return nil
}
