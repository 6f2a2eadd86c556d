package indexer

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/store"
)

// The alerts that a scanner raises.
const (
	alertScan    store.AlertKind = "scan_failing"
	alertReset   store.AlertKind = "chain_reset"
	alertStalled store.AlertKind = "chain_stalled"
	alertWitness store.AlertKind = "witness_disagrees"
	alertGap     store.AlertKind = "gap"
	alertBalance store.AlertKind = "balance_unexplained"
	alertHeld    store.AlertKind = "transaction_held"
)

const (
	// troublePatience is how long steps may fail, or a witness doubt, before an alert.
	troublePatience = 15 * time.Second
	// The head may stand for headPatience and stallBlocks blocks; safe and finalized for tagPatience.
	headPatience = 2 * time.Minute
	stallBlocks  = 20
	tagPatience  = time.Hour
	// A head farBehind the cursor, or below half of it, suggests a reset at once.
	farBehind = 10_000
)

// watchdog remembers since when things have been wrong.
type watchdog struct {
	tip                                  chains.Tip
	headMoved, safeMoved, finalizedMoved time.Time
	failingSince, doubtSince, loggedAt   time.Time
	doubt                                error
	doubtedBlock                         uint64
	// A second look that fails, or a block that cannot be checked, fails no step.
	unreviewed, unconfirmable error
	hinderedSince             time.Time
	// stored is the alerts as last written, and nil before that.
	stored map[store.AlertKind]string
	// audited is the last audit's notes, and nil before that. It alone is shared with a chore.
	audited atomic.Pointer[json.RawMessage]
}

func (w *watchdog) see(tip chains.Tip, now time.Time) {
	note := func(moved *time.Time, was, is uint64) {
		if is != was || is == 0 || moved.IsZero() {
			*moved = now
		}
	}
	note(&w.headMoved, w.tip.Head.Number, tip.Head.Number)
	note(&w.safeMoved, w.tip.Safe, tip.Safe)
	note(&w.finalizedMoved, w.tip.Finalized, tip.Finalized)
	w.tip = tip
}

// doubtFrom notes the lowest block in doubt. While that moves, the witness is only trailing.
func (w *watchdog) doubtFrom(block uint64) {
	if block != w.doubtedBlock {
		w.doubtedBlock, w.doubtSince = block, time.Time{}
	}
}

// lasting reports whether trouble has gone on for troublePatience.
func lasting(since *time.Time, trouble error) bool {
	if trouble == nil {
		*since = time.Time{}
	} else if since.IsZero() {
		*since = time.Now()
	}
	return trouble != nil && time.Since(*since) >= troublePatience
}

// troubles lists the alerts that should stand after a step.
func (s *Scanner) troubles(failure error) map[store.AlertKind]string {
	w, standing := &s.watchdog, map[store.AlertKind]string{}
	head, scanned := w.tip.Head.Number, s.position.Scanned.Number
	hindrance := cmp.Or(w.unconfirmable, w.unreviewed)
	if lasting(&w.hinderedSince, hindrance) {
		standing[alertScan] = hindrance.Error()
	}
	switch failing := lasting(&w.failingSince, failure); {
	case errors.Is(failure, errReset), errors.Is(failure, errBehind) && (head+farBehind < scanned || head < scanned/2):
		standing[alertReset] = fmt.Sprintf("scanning has stopped: %v. If the network was reset, run \"tollbell reset %s\"; otherwise use a node that is caught up", failure, s.chain.Name)
	case failing, errors.Is(failure, chains.ErrWrongNetwork):
		standing[alertScan] = failure.Error()
	case failure != nil:
	case time.Since(w.headMoved) > max(headPatience, stallBlocks*s.chain.BlockTime):
		standing[alertStalled] = fmt.Sprintf("no node has a block after %d: check the nodes, or add another", head)
	case time.Since(w.safeMoved) > tagPatience, time.Since(w.finalizedMoved) > tagPatience:
		standing[alertStalled] = "the safe or finalized block has not moved for an hour, so payments that wait for it are not confirmed"
	}
	if lasting(&w.doubtSince, w.doubt) {
		standing[alertWitness] = w.doubt.Error()
	}
	return standing
}

// report logs a step's failure, and keeps the stored alerts and node health current.
func (s *Scanner) report(ctx context.Context, failure error) {
	w, standing := &s.watchdog, s.troubles(failure)
	if failure != nil && time.Since(w.loggedAt) > troublePatience && (!errors.Is(failure, errBehind) && !errors.Is(failure, chains.ErrUnknown) && !errors.Is(failure, errForked) || len(standing) > 0) {
		w.loggedAt = time.Now()
		s.log.Warn("a scan step failed, and will be tried again", "error", failure)
	}
	sameKinds := w.stored != nil && slices.Equal(slices.Sorted(maps.Keys(w.stored)), slices.Sorted(maps.Keys(standing)))
	if s.stale || sameKinds && time.Since(s.position.UpdatedAt) < heartbeat {
		return
	}
	// If this fails, the next step finds out why.
	if s.commit(ctx, change{position: s.position, also: func(tx *store.Tx) error {
		for _, kind := range []store.AlertKind{alertScan, alertReset, alertStalled, alertWitness} {
			if err := s.alert(ctx, tx, kind, string(s.chain.Network), standing[kind]); err != nil {
				return err
			}
		}
		return nil
	}}) == nil {
		w.stored = standing
	}
}

// reportStart says why scanning has not begun.
func (s *Scanner) reportStart(ctx context.Context, failure error) {
	if time.Since(s.watchdog.loggedAt) < troublePatience {
		return
	}
	s.watchdog.loggedAt = time.Now()
	if err := s.store.Update(ctx, func(tx *store.Tx) error {
		return s.alert(ctx, tx, alertScan, string(s.chain.Network), "scanning has not begun: "+failure.Error())
	}); err != nil {
		s.log.Warn("scanning has not begun", "error", failure)
	}
}

// alert raises an alert, or with no message clears it.
func (s *Scanner) alert(ctx context.Context, tx *store.Tx, kind store.AlertKind, subject, message string) error {
	if message == "" {
		return tx.Clear(ctx, kind, subject)
	}
	isNew, err := tx.Raise(ctx, store.Alert{Kind: kind, Subject: subject, Network: s.chain.Network, Message: message})
	if isNew {
		tx.AfterCommit(func() { s.log.Error(message, "alert", kind) })
	}
	return err
}
