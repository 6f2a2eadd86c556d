package indexer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/cursor"
)

const (
	// addressPage is how many wallets are read at a time.
	addressPage = 20_000
	// heartbeat is how often an idle chain's head and node health are stored.
	heartbeat = 5 * time.Second
)

// errBehind means that the node's head is below what has been scanned.
var errBehind = errors.New("the node is behind")

// Step moves the store toward the chain once: it scans new blocks, confirms what
// is due, rewinds after a reorg, and takes a second look at recent blocks. It
// takes the chain's lease if this scanner has never held it.
func (s *Scanner) Step(ctx context.Context) error {
	if err := s.load(ctx); err != nil {
		return err
	}
	tip, err := s.chain.Tip(ctx, s.levels...)
	if err != nil {
		return fmt.Errorf("reading the head: %w", err)
	}
	s.watchdog.see(tip, time.Now())
	if !s.position.Started {
		if err := s.start(ctx, tip); err != nil {
			return err
		}
	}
	s.position.Head = tip.Head
	if tip.Head.Number < s.position.Scanned.Number && (s.chain.Start == nil || s.position.Scanned.Number >= *s.chain.Start) {
		return fmt.Errorf("%w: its head is block %d, and block %d is scanned already", errBehind, tip.Head.Number, s.position.Scanned.Number)
	}
	err = s.forward(ctx, tip)
	if err == nil {
		err = s.review(ctx)
	}
	if fork, found := errors.AsType[reorg](err); found {
		return s.rewind(ctx, fork, tip)
	}
	if err != nil {
		return err
	}
	return s.settle(ctx)
}

// load reads the cursor when it is not known for sure, as after a failed commit.
func (s *Scanner) load(ctx context.Context) (err error) {
	if s.lease.Epoch == 0 {
		if err := s.acquire(ctx); err != nil {
			return err
		}
	}
	if !s.stale {
		return nil
	}
	if s.position, err = s.store.Cursor(ctx, s.chain.Network); err != nil {
		return err
	}
	awaited, err := s.store.PendingLevels(ctx, s.chain.Network)
	s.levels, s.stale = slices.Compact(slices.Sorted(slices.Values(append(awaited, s.chain.Levels()...)))), err != nil
	return err
}

// start places the cursor on the first run: at the configured block, or else at
// the head, or before a session that was made while no node answered.
func (s *Scanner) start(ctx context.Context, tip chains.Tip) error {
	if s.chain.Start != nil {
		return s.commit(ctx, change{position: cursor.Start(max(*s.chain.Start, 1) - 1)})
	}
	first := tip.Head.Number
	if since, err := s.store.FirstOpenSession(ctx, s.chain.Network); err != nil {
		return err
	} else if !since.IsZero() {
		if first, err = s.blockBefore(ctx, tip.Head, since.Add(-checkout.Skew)); err != nil {
			return err
		}
	}
	position, err := s.startAfter(ctx, max(first, 1)-1, tip)
	if err != nil {
		return err
	}
	return s.commit(ctx, change{position: position})
}

// startAfter keeps some headers from before an origin near the head, since a
// reorg may yet replace those blocks with ones that hold payments.
func (s *Scanner) startAfter(ctx context.Context, origin uint64, tip chains.Tip) (cursor.Cursor, error) {
	if s.chain.Final || origin+freshBlocks < tip.Head.Number {
		return cursor.Start(origin), nil
	}
	var numbers []uint64
	for back := uint64(freshBlocks); back > 0; back /= 2 {
		numbers = append(numbers, origin-min(back, origin))
	}
	history, err := s.chain.Blocks(ctx, slices.Compact(append(numbers, origin)))
	if errors.Is(err, chains.ErrUnknown) { // pruned
		return cursor.Start(origin), nil
	}
	if err != nil {
		return cursor.Cursor{}, fmt.Errorf("finding where to start: %w", err)
	}
	return cursor.StartAfter(history), nil
}

// blockBefore walks back, in growing strides, to a block no later than a time.
func (s *Scanner) blockBefore(ctx context.Context, block chains.Block, at time.Time) (uint64, error) {
	for stride := uint64(1); block.Time.After(at) && block.Number > 1; stride *= 2 {
		stride = max(stride, uint64(block.Time.Sub(at)/max(s.chain.BlockTime, time.Millisecond)))
		block = chains.Block{Number: block.Number - min(stride, block.Number-1)}
		headers, err := s.chain.Blocks(ctx, []uint64{block.Number})
		if errors.Is(err, chains.ErrUnknown) { // skipped or pruned: go by the estimate, twice over
			return block.Number - min(stride, block.Number-1), nil
		}
		if err != nil {
			return 0, fmt.Errorf("finding where to start: %w", err)
		}
		block = headers[0]
	}
	return block.Number, nil
}

// query says what to look for. It must come after the tip is read: a wallet
// made any later can only be paid in a later block.
func (s *Scanner) query(ctx context.Context) (chains.Query, error) {
	if err := s.watchNewWallets(ctx); err != nil {
		return chains.Query{}, fmt.Errorf("reading wallets: %w", err)
	}
	return s.interest(ctx)
}

// watchNewWallets has the chain take in one page while it reads the next.
func (s *Scanner) watchNewWallets(ctx context.Context) error {
	var watching sync.WaitGroup
	defer watching.Wait()
	for {
		added, last, err := s.store.NewAddresses(ctx, s.chain.Network, s.watched, addressPage)
		if err != nil {
			return err
		}
		watching.Wait()
		if s.watched = last; len(added) < addressPage {
			s.chain.Watch(added...)
			return nil
		}
		watching.Go(func() { s.chain.Watch(added...) })
	}
}

// interest is what the followers add to a query.
func (s *Scanner) interest(ctx context.Context) (query chains.Query, err error) {
	for _, follower := range s.followers {
		interest, err := follower.Interest(ctx, s.chain)
		if err != nil {
			return query, err
		}
		query.Senders, query.Records = append(query.Senders, interest.Senders...), query.Records || interest.Records
	}
	return query, nil
}
