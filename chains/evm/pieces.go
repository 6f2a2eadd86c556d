package evm

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tollbell/tollbell/chains"
)

const (
	// minPiece is the fewest blocks worth a request of their own, if the node allows
	// more, and minFilteredPiece the same where the node picks out our transfers.
	minPiece         = 250
	minFilteredPiece = 1000
	// maxRounds bounds a scan's pieces, as a multiple of those fetched at once.
	maxRounds = 8
	// blockSpan bounds a piece whose whole blocks are read.
	blockSpan = 10
)

// piece is the part of a scan that one request covers.
type piece struct {
	first, last uint64

	end       header
	transfers []chains.Transfer
	took      time.Duration
}

func (p piece) blocks() uint64 { return p.last - p.first + 1 }

// plan cuts the next stretch of blocks into pieces.
func (s *scan) plan() []piece {
	workers, span := uint64(s.limits.workers()), s.limits.span
	if s.readsBlocks() {
		span = min(span, blockSpan)
	}
	blocks := min(s.query.To-s.query.After.Number, s.stride.Load(), span*workers*maxRounds)
	if s.byReceipts {
		blocks = 1
	}
	fewest := uint64(minFilteredPiece)
	if s.byToken(piece{first: 1, last: fewest}) {
		fewest = minPiece
	}
	span = min(span, max((blocks+workers-1)/workers, fewest))
	var pieces []piece
	for first, last := s.query.After.Number+1, s.query.After.Number+blocks; first <= last; first += span {
		pieces = append(pieces, piece{first: first, last: min(first+span-1, last)})
	}
	return pieces
}

// fetch reads pieces, and returns those before the first that failed or was
// left for the next scan, with that one's error.
//
// All must come from one fork. So the last header is read before any logs: if
// the chain changes later, that header is no longer on it, and the next scan
// says so. A fetch that stops short makes that test itself.
func (s *scan) fetch(ctx context.Context, pieces []piece) ([]piece, error) {
	if len(pieces) == 1 {
		if err := s.read(ctx, &pieces[0]); err != nil {
			return nil, err
		}
		return pieces, nil
	}
	last := pieces[len(pieces)-1].last
	anchor, err := readHeaders(ctx, s.node, last)
	if isVerdict(err) { // the node may have the first piece, if not the last
		return s.fetch(ctx, pieces[:1])
	} else if err != nil {
		return nil, err
	}
	count, stopped := s.readTogether(ctx, pieces)
	if count == 0 {
		return nil, stopped
	}
	now := []header{pieces[count-1].end}
	if count < len(pieces) {
		if now, err = readHeaders(ctx, s.node, last); err != nil {
			return pieces[:1], stopped // one piece is always of one fork
		}
	}
	if now[0].Hash != anchor[0].Hash {
		return nil, errShifted
	}
	return pieces[:count], stopped
}

// readTogether returns how many pieces in a row it read, and the next one's error.
func (s *scan) readTogether(ctx context.Context, pieces []piece) (int, error) {
	var (
		started   int
		running   sync.WaitGroup
		failed    atomic.Bool
		transfers atomic.Int64
	)
	failures, deadline := make([]error, len(pieces)), time.Now().Add(scanTime)
	turns := make(chan struct{}, s.limits.workers())
	for i := range pieces {
		turns <- struct{}{}
		if i > 0 && (failed.Load() || transfers.Load() > 2*scanTransfers || time.Now().After(deadline)) {
			break
		}
		started++
		running.Go(func() {
			if failures[i] = s.read(ctx, &pieces[i]); failures[i] != nil {
				failed.Store(true)
			}
			transfers.Add(int64(len(pieces[i].transfers)))
			<-turns
		})
	}
	running.Wait()
	for i, err := range failures {
		if err != nil {
			return i, err
		}
	}
	return started, nil
}
