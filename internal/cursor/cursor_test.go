package cursor

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tollbell/tollbell/chains"
)

const delay = 5 * time.Second

func block(number uint64) chains.Block { return chains.Block{Number: number, Hash: fmt.Sprint(number)} }

// walk is a cursor, with when each block that awaits a second look was read.
type walk struct {
	Cursor
	now    time.Time
	readAt map[uint64]time.Time
}

// drafting makes a move, and checks that it left an earlier copy as it was.
func (w *walk) drafting(move func(*rapid.T)) func(*rapid.T) {
	return func(t *rapid.T) {
		copied := w.Cursor
		before, _ := json.Marshal(copied)
		move(t)
		if after, _ := json.Marshal(copied); string(before) != string(after) {
			t.Fatalf("a copy changed from %s to %s", before, after)
		}
	}
}

func (w *walk) scan(t *rapid.T) {
	after := w.Scanned
	w.now = w.now.Add(time.Duration(rapid.IntRange(0, 7).Draw(t, "seconds")) * time.Second)
	w.Advance(block(after.Number + rapid.Uint64Range(1, 20).Draw(t, "blocks")))
	w.Confirm(rapid.Uint64Range(0, w.Scanned.Number+5).Draw(t, "confirmed"))
	if rapid.IntRange(0, 9).Draw(t, "old") < 9 {
		w.Schedule(after, w.Scanned, w.now, delay)
		for number := after.Number + 1; number <= w.Scanned.Number; number++ {
			w.readAt[number] = w.now
		}
	}
}

func (w *walk) review(t *rapid.T) {
	span, due := w.DueReview(w.now, delay)
	if !due {
		return
	}
	end := rapid.Uint64Range(span.After.Number+1, span.To.Number).Draw(t, "end")
	for number := span.After.Number + 1; number <= end; number++ {
		if w.now.Sub(w.readAt[number]) < delay {
			t.Fatalf("block %d gets its second look too soon", number)
		}
		delete(w.readAt, number)
	}
	w.Reviewed(block(end))
	w.Settled = w.Settleable()
}

func (w *walk) rewind(t *rapid.T) {
	w.Rewind(rapid.SampledFrom(w.Checkpoints).Draw(t, "to"))
	for number := range w.readAt {
		if number > w.Scanned.Number {
			delete(w.readAt, number)
		}
	}
}

func (w *walk) check(t *rapid.T) {
	settled := max(w.Settled.Number, w.Settleable().Number)
	if settled > w.Confirmed || w.Confirmed > w.Scanned.Number {
		t.Fatalf("settled %d, confirmed %d, scanned %d", settled, w.Confirmed, w.Scanned.Number)
	}
	for number := range w.readAt {
		if number <= settled || !slices.ContainsFunc(w.Unreviewed, func(s Span) bool { return s.After.Number < number && number <= s.To.Number }) {
			t.Fatalf("block %d has lost its second look: %+v", number, w.Cursor)
		}
	}
	if len(w.Unreviewed) > maxSpans || w.Checkpoints[len(w.Checkpoints)-1] != w.Scanned {
		t.Fatalf("the cursor is malformed: %+v", w.Cursor)
	}
}

func TestNoBlockIsSettledBeforeItIsConfirmedAndHasHadItsSecondLook(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := &walk{Cursor: Start(0), now: time.Unix(1e9, 0), readAt: map[uint64]time.Time{}}
		scan := w.drafting(w.scan)
		t.Repeat(map[string]func(*rapid.T){"scan": scan, "scan more": scan, "review": w.drafting(w.review), "rewind": w.drafting(w.rewind), "": w.check})
	})
}

func TestFewCheckpointsReachFarBackAndAReorgRewindsInProportionToItsDepth(t *testing.T) {
	const head = 100_000
	c := Start(0)
	for number := uint64(1); number <= head; number++ {
		c.Advance(block(number))
	}
	if len(c.Checkpoints) > maxCheckpoints {
		t.Errorf("%d checkpoints", len(c.Checkpoints))
	}
	for depth := uint64(1); depth <= 20_000; depth++ {
		if !slices.ContainsFunc(c.Checkpoints, func(b chains.Block) bool { return head-b.Number >= depth && head-b.Number <= 3*depth }) {
			t.Fatalf("no checkpoint suits a reorg of %d blocks: %v", depth, c.Checkpoints)
		}
	}
}

func TestGapsAreExactlyTheBlocksNeverReadAndBoundTheirTimes(t *testing.T) {
	const blocks = 40
	at := func(number uint64) time.Time { return time.Unix(int64(number), 0) }
	rapid.Check(t, func(t *rapid.T) {
		var gaps []Gap
		var missing, doubted [blocks + 1]bool
		for range 12 {
			from, lost := rapid.Uint64Range(1, blocks).Draw(t, "from"), rapid.Bool().Draw(t, "lost")
			to, whole := rapid.Uint64Range(from, blocks).Draw(t, "to"), rapid.Bool().Draw(t, "whole")
			if lost {
				gaps = AddGap(gaps, Gap{from, to, at(from - 1), at(to), whole})
			} else {
				gaps = CloseGaps(gaps, from, to, whole)
			}
			for number := range uint64(len(missing)) {
				if from <= number && number <= to && (whole || !doubted[number]) {
					missing[number], doubted[number] = lost, lost && whole
				}
				holding := slices.DeleteFunc(slices.Clone(gaps), func(g Gap) bool { return number < g.From || number > g.To })
				if len(holding) > 1 || missing[number] != (len(holding) == 1 && holding[0].Overlaps(at(number), at(number))) {
					t.Fatalf("block %d is missing: %t, and the gaps are %v", number, missing[number], gaps)
				}
			}
			for first := uint64(1); first <= blocks; {
				end, is := FirstPart(gaps, first, blocks)
				if end < first || slices.Contains(doubted[first:end+1], !is) {
					t.Fatalf("blocks %d to %d are called doubted: %t, and the truth is %v", first, end, is, doubted)
				}
				first = end + 1
			}
		}
	})
}
