package indexer

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tollbell/tollbell/internal/pace"
	"github.com/tollbell/tollbell/internal/store"
)

// A dead or frozen scanner is replaced within leaseTerm + leaseRetry.
const (
	leaseTerm    = 5 * time.Second
	leaseRenewal = 1500 * time.Millisecond
	leaseRetry   = 500 * time.Millisecond
)

// acquire takes the chain's lease, or gives store.ErrFenced if another holds it.
func (s *Scanner) acquire(ctx context.Context) error {
	var lease store.Lease
	err := s.store.Update(ctx, func(tx *store.Tx) (err error) {
		var taken bool
		if lease, taken, err = tx.Lead(ctx, s.chain.Network, leaseTerm); err == nil && !taken {
			return store.ErrFenced
		}
		return err
	})
	if err == nil {
		s.lease, s.stale, s.watchdog = lease, true, watchdog{}
	}
	return err
}

// lead scans and tends the chain until ctx ends or the lease is lost. Only the
// scan needs the lease, and each of its commits proves that it still has it.
func (s *Scanner) lead(parent context.Context) {
	s.log.Info("scanning", "network", s.chain.Network, "confirm", s.chain.Confirm)
	ctx, depose := context.WithCancel(parent)
	renewal := pace.Chore{Name: "renewing the lease", Every: leaseRenewal, Do: func(ctx context.Context) error {
		err := s.renew(ctx, leaseTerm)
		if errors.Is(err, store.ErrFenced) {
			depose()
		}
		return err
	}}
	var chores sync.WaitGroup
	all := s.chores()
	for i, chore := range all {
		// Spread out, they share one database connection.
		chore.First = cmp.Or(chore.First, chore.Every) + tendEvery*time.Duration(i)/time.Duration(len(all))
		chores.Go(func() { chore.Repeat(ctx, s.log) })
	}
	chores.Go(func() { renewal.Repeat(ctx, s.log) })
	s.scan(ctx)
	depose()
	chores.Wait()
	if parent.Err() == nil {
		s.log.Warn("another scanner has taken over the chain")
		return
	}
	farewell, cancel := context.WithTimeout(context.WithoutCancel(parent), time.Second)
	defer cancel()
	_ = s.renew(farewell, 0) // if this fails, the lease runs out by itself
}

func (s *Scanner) renew(ctx context.Context, term time.Duration) error {
	return s.store.Update(ctx, func(tx *store.Tx) error { return tx.Renew(ctx, s.lease, term) })
}
