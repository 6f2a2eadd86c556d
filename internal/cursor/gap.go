package cursor

import (
	"slices"
	"time"
)

// Gap is a run of blocks that no node had. Its times bound theirs.
type Gap struct {
	From     uint64    `json:"from"`
	To       uint64    `json:"to"`
	FromTime time.Time `json:"-"`
	ToTime   time.Time `json:"-"`
}

// Overlaps reports whether a block mined between two times could be in the gap.
func (g Gap) Overlaps(from, to time.Time) bool {
	return !to.Before(g.FromTime) && !from.After(g.ToTime)
}

// Meets reports whether any of the blocks from one to another is in the gap.
func (g Gap) Meets(from, to uint64) bool { return g.From <= to && g.To >= from }

// AddGap adds a gap to an ordered list, joining it to one that it touches.
func AddGap(gaps []Gap, added Gap) []Gap {
	gaps = CloseGaps(gaps, added.From, added.To)
	at := 0
	for at < len(gaps) && gaps[at].From < added.From {
		at++
	}
	if at > 0 && gaps[at-1].To+1 == added.From {
		gaps[at-1].To, gaps[at-1].ToTime = added.To, added.ToTime
		return gaps
	}
	return slices.Insert(gaps, at, added)
}

// CloseGaps returns what is left of the gaps once a range has been read.
func CloseGaps(gaps []Gap, from, to uint64) (left []Gap) {
	for _, gap := range gaps {
		if before := gap; gap.From < from {
			before.To = min(gap.To, from-1)
			left = append(left, before)
		}
		if after := gap; gap.To > to {
			after.From = max(gap.From, to+1)
			left = append(left, after)
		}
	}
	return left
}
