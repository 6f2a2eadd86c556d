package cursor

import (
	"cmp"
	"slices"
	"time"
)

// Gap is a run of blocks that no node had. Its times bound theirs.
type Gap struct {
	From     uint64    `json:"from"`
	To       uint64    `json:"to"`
	FromTime time.Time `json:"-"`
	ToTime   time.Time `json:"-"`
	// Doubted blocks may hold what a node's index omits, so they must be read whole.
	Doubted bool `json:"-"`
}

// Overlaps reports whether a block mined between two times could be in the gap.
func (g Gap) Overlaps(from, to time.Time) bool {
	return !to.Before(g.FromTime) && !from.After(g.ToTime)
}

// Meets reports whether any of the blocks from one to another is in the gap.
func (g Gap) Meets(from, to uint64) bool { return g.From <= to && g.To >= from }

// AddGap adds a gap to an ordered list, and joins those of a kind that touch.
// A block that is doubted stays so.
func AddGap(gaps []Gap, added Gap) (joined []Gap) {
	gaps = CloseGaps(gaps, added.From, added.To, added.Doubted)
	pieces := []Gap{added}
	for _, gap := range gaps {
		pieces = CloseGaps(pieces, gap.From, gap.To, true)
	}
	gaps = append(gaps, pieces...)
	slices.SortFunc(gaps, func(a, b Gap) int { return cmp.Compare(a.From, b.From) })
	for _, gap := range gaps {
		if last := len(joined) - 1; last >= 0 && joined[last].To+1 == gap.From && joined[last].Doubted == gap.Doubted {
			joined[last].To, joined[last].ToTime = gap.To, gap.ToTime
		} else {
			joined = append(joined, gap)
		}
	}
	return joined
}

// FirstPart returns where the blocks from one to another first change between
// doubted and not: the last block before that, and which it is.
func FirstPart(gaps []Gap, from, to uint64) (end uint64, doubted bool) {
	i := slices.IndexFunc(gaps, func(gap Gap) bool { return gap.Doubted && gap.Meets(from, to) })
	switch {
	case i < 0:
		return to, false
	case gaps[i].From > from:
		return gaps[i].From - 1, false
	}
	return min(gaps[i].To, to), true
}

// CloseGaps returns what is left of the gaps once a range has been read. Doubted
// ones are left too, unless it was read whole.
func CloseGaps(gaps []Gap, from, to uint64, whole bool) (left []Gap) {
	for _, gap := range gaps {
		if gap.Doubted && !whole {
			left = append(left, gap)
			continue
		}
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
