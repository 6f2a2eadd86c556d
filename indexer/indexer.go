// Package indexer is the one scan loop for every chain. A step reads what is
// new through the chain's Source, and commits its cursor, transfers, matches,
// events and deliveries in one transaction.
//
// The daemon is its only intended caller: its arguments are internal types.
package indexer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/pace"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	checkTimeout = 10 * time.Second
	// maxBackoff is the longest wait after a failed step.
	maxBackoff = 5 * time.Second
)

// Scanner moves the store toward one chain. Only Tend may run beside another of its methods.
type Scanner struct {
	chain     *catalog.Chain
	store     *store.Store
	ledger    *ledger.Ledger
	followers []ledger.Follower
	log       *slog.Logger

	lease store.Lease
	// position is the stored cursor, unless stale.
	position cursor.Cursor
	stale    bool
	// levels are those that the configuration names or a pending transfer waits for.
	levels []chains.Level
	// watched is how far through the wallets the chain has been told.
	watched   int64
	settledAt time.Time
	// After a second look fails, the next waits until reviewAt.
	reviewAt      time.Time
	failedReviews int
	watchdog      watchdog
}

// New returns a scanner that has done nothing yet.
func New(chain *catalog.Chain, db *store.Store, books *ledger.Ledger, log *slog.Logger, followers ...ledger.Follower) *Scanner {
	return &Scanner{chain: chain, store: db, ledger: books, followers: followers, log: log.With("chain", chain.Name), stale: true}
}

// Run scans whenever this replica holds the chain's lease, until ctx ends. It
// rides out failing nodes and databases. Its only error is that a node
// contradicts the configuration at the very start.
func (s *Scanner) Run(ctx context.Context) error {
	if err := s.verify(ctx); err != nil {
		return err
	}
	for ctx.Err() == nil {
		switch err := s.acquire(ctx); {
		case err == nil:
			s.lead(ctx)
		case !errors.Is(err, store.ErrFenced) && ctx.Err() == nil:
			s.log.Warn("cannot take the chain's lease", "error", err)
		}
		pace.Pause(ctx, leaseRetry)
	}
	return nil
}

// verify waits until a node has agreed with the configuration: with the wrong
// decimals, dust would pay for anything.
func (s *Scanner) verify(ctx context.Context) error {
	for attempt := 0; ctx.Err() == nil; attempt++ {
		answered, err := s.check(ctx)
		switch {
		case ctx.Err() != nil:
		case err == nil:
			return nil
		case answered && attempt == 0:
			return fmt.Errorf("chain %q: %w", s.chain.Name, err)
		default:
			s.reportStart(ctx, err)
		}
		pace.Pause(ctx, backoff(s.chain.Poll, attempt))
	}
	return nil
}

func (s *Scanner) check(ctx context.Context) (answered bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	findings, silent := s.chain.Check(ctx), map[string]bool{}
	for _, finding := range findings {
		switch finding.Severity {
		case chains.Misconfigured:
			return true, errors.New(finding.String())
		case chains.Unreachable:
			silent[finding.Node], err = true, errors.New(finding.String())
		}
	}
	if !slices.ContainsFunc(s.chain.Nodes(), func(node chains.NodeHealth) bool { return !silent[node.Name] }) && err != nil {
		return false, err
	}
	for _, finding := range findings {
		if finding.Severity != chains.Fine {
			s.log.Warn(finding.String())
		}
	}
	return true, nil
}

// scan steps at each poll or wake, until ctx ends or the lease is lost.
func (s *Scanner) scan(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	var listening sync.WaitGroup
	defer listening.Wait()
	defer cancel()
	woken := make(chan struct{}, 1)
	polls := time.NewTicker(s.chain.Poll)
	defer polls.Stop()
	for failures, listens := 0, false; ctx.Err() == nil; {
		err := s.Step(ctx)
		if errors.Is(err, store.ErrFenced) || ctx.Err() != nil {
			return
		}
		if !listens { // after the first step, the chain knows what to listen for
			listens = true
			listening.Go(func() { s.chain.Wake(ctx, func() { signal(woken) }) })
		}
		s.report(ctx, err)
		switch {
		case err != nil:
			pace.Pause(ctx, backoff(s.chain.Poll, failures))
			failures++
		case s.position.Lag() == 0:
			select {
			case <-ctx.Done():
			case <-polls.C:
			case <-woken:
				polls.Reset(s.chain.Poll) // this step stands for a poll
			}
			fallthrough
		default:
			failures = 0
		}
	}
}

func signal(woken chan<- struct{}) {
	select {
	case woken <- struct{}{}:
	default:
	}
}

func backoff(poll time.Duration, failures int) time.Duration {
	return min(min(poll, time.Second)<<min(failures, 16), maxBackoff)
}
