// Package cursor is how far a chain has been read, and the pure rules for moving that.
package cursor

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
)

const (
	// maxCheckpoints, thinned as they age, reach back tens of thousands of blocks.
	maxCheckpoints = 32
	maxSpans       = 16
)

// Cursor is one chain's progress. It is stored as JSON. Its methods never
// change the slices that they were given, so a copy is a safe draft.
type Cursor struct {
	Started bool         `json:"started"`
	Head    chains.Block `json:"head"`
	Scanned chains.Block `json:"scanned"`
	// Confirmed is the highest scanned block that has reached the chain's usual level.
	Confirmed uint64 `json:"confirmed"`
	// Settled is confirmed and has had its second look. Sessions expire by its time.
	Settled chains.Block `json:"settled"`
	// Unreviewed are the fresh ranges that wait for a second look, oldest first.
	Unreviewed []Span `json:"unreviewed,omitempty"`
	// Checkpoints are blocks at which scans ended, oldest first, to rewind to.
	Checkpoints []chains.Block `json:"checkpoints,omitempty"`
	// Kept is the highest block whose transfers a rewind left standing. Until the
	// scan passes it again, the cursor's own hash does not vouch for them.
	Kept chains.Block `json:"kept,omitzero"`
	// Rewinds counts reorgs, so that work beside the scan can tell that one came between.
	Rewinds uint64 `json:"rewinds,omitempty"`
	// Audit is the notes of a chain that checks its scan against balances.
	Audit json.RawMessage `json:"audit,omitempty"`

	Nodes     []chains.NodeHealth `json:"nodes,omitempty"`
	UpdatedAt time.Time           `json:"updatedAt"`
}

// Span is the blocks after After, up to To, first read from Opened to Closed.
type Span struct {
	After  chains.Block `json:"after"`
	To     chains.Block `json:"end"`
	Opened time.Time    `json:"opened"`
	Closed time.Time    `json:"closed"`
}

// Start returns a cursor whose first block to scan follows the origin.
func Start(origin uint64) Cursor { return StartAfter([]chains.Block{{Number: origin}}) }

// StartAfter is Start with the origin's header last, after those of some of its ancestors.
func StartAfter(history []chains.Block) Cursor {
	return Cursor{Started: true, Scanned: history[len(history)-1], Checkpoints: history}
}

// Lag is how many blocks are not scanned yet.
func (c Cursor) Lag() uint64 { return max(c.Head.Number, c.Scanned.Number) - c.Scanned.Number }

// Advance moves the cursor to the end of a range.
func (c *Cursor) Advance(end chains.Block) {
	if c.Scanned = end; end.Number >= c.Kept.Number {
		c.Kept = chains.Block{}
	}
	kept := make([]chains.Block, 0, len(c.Checkpoints)+1)
	for _, next := range append(slices.Clip(c.Checkpoints), end) {
		// A checkpoint goes if the gap that it leaves is no wider than it is old.
		if n := len(kept); n >= 2 && next.Number-kept[n-2].Number <= end.Number-next.Number {
			kept = kept[:n-1]
		}
		kept = append(kept, next)
	}
	c.Checkpoints = kept[max(0, len(kept)-maxCheckpoints):]
}

// CheckpointFrom returns the lowest block with a known hash at or above a
// height, or failing that the last one scanned.
func (c Cursor) CheckpointFrom(height uint64) chains.Block {
	if i := slices.IndexFunc(c.Checkpoints, func(b chains.Block) bool { return b.Number >= height && b.Hash != "" }); i >= 0 {
		return c.Checkpoints[i]
	}
	return c.Scanned
}

// Confirm notes the height that has reached the chain's usual level.
func (c *Cursor) Confirm(height uint64) {
	c.Confirmed = max(c.Confirmed, min(height, c.Scanned.Number))
}

// Schedule asks for a second look at blocks just read. Those read within one
// delay of each other share a look.
func (c *Cursor) Schedule(after, to chains.Block, now time.Time, delay time.Duration) {
	spans := slices.Clone(c.Unreviewed)
	if n := len(spans); n > 0 && (n == maxSpans || spans[n-1].To.Number == after.Number && now.Sub(spans[n-1].Opened) < delay) {
		spans[n-1].To, spans[n-1].Closed = to, now
	} else {
		spans = append(spans, Span{after, to, now, now})
	}
	c.Unreviewed = spans
}

// DueReview returns the oldest span, if its newest block was read a delay ago.
func (c Cursor) DueReview(now time.Time, delay time.Duration) (Span, bool) {
	if len(c.Unreviewed) == 0 || now.Sub(c.Unreviewed[0].Closed) < delay {
		return Span{}, false
	}
	return c.Unreviewed[0], true
}

// Reviewed notes that the oldest span has had its second look, up to a block.
func (c *Cursor) Reviewed(end chains.Block) {
	c.Unreviewed = slices.Clone(c.Unreviewed)
	if c.Unreviewed[0].After = end; end.Number >= c.Unreviewed[0].To.Number {
		c.Unreviewed = c.Unreviewed[1:]
	}
}

// Settleable returns the highest block that is confirmed and reviewed. Its time
// is zero unless the cursor happens to know it.
func (c Cursor) Settleable() chains.Block {
	block := c.Scanned
	if len(c.Unreviewed) > 0 {
		block = c.Unreviewed[0].After
	}
	if block.Number <= c.Confirmed {
		return block
	}
	if i := slices.IndexFunc(c.Checkpoints, func(b chains.Block) bool { return b.Number == c.Confirmed }); i >= 0 {
		return c.Checkpoints[i]
	}
	return chains.Block{Number: c.Confirmed}
}

// Rewind moves the cursor back to a block that survived a reorg.
func (c *Cursor) Rewind(to chains.Block) {
	c.Scanned, c.Confirmed = to, min(c.Confirmed, to.Number)
	c.Rewinds++
	if c.Settled.Number > to.Number {
		c.Settled = to
	}
	c.Checkpoints = append(slices.DeleteFunc(slices.Clone(c.Checkpoints), func(b chains.Block) bool { return b.Number >= to.Number }), to)
	c.Unreviewed = slices.DeleteFunc(slices.Clone(c.Unreviewed), func(s Span) bool { return s.After.Number >= to.Number })
	for i := range c.Unreviewed {
		if c.Unreviewed[i].To.Number > to.Number {
			c.Unreviewed[i].To = to
		}
	}
}
