package dashboard

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/store"
)

// maxPlotted bounds what the overview reads, however busy the merchant is.
const maxPlotted = 20_000

// period is a span of time in bars of equal width, in UTC.
type period struct {
	Name, Label string
	bars        int
	step        time.Duration
	layout      string
}

var periods = []period{
	{"day", "24 hours", 24, time.Hour, "15:04"},
	{"week", "7 days", 7, 24 * time.Hour, "2 Jan"},
	{"month", "30 days", 30, 24 * time.Hour, "2 Jan"},
}

func periodNamed(name string) period {
	if i := slices.IndexFunc(periods, func(p period) bool { return p.Name == name }); i >= 0 {
		return periods[i]
	}
	return periods[len(periods)-1]
}

func (p period) start(now time.Time) time.Time {
	return now.UTC().Truncate(p.step).Add(-time.Duration(p.bars-1) * p.step)
}

// takings are some payments, added up exactly.
type takings struct {
	Count  int
	Totals map[string]chains.Amount
}

func (t *takings) add(credit store.Credit) {
	if t.Count++; t.Totals == nil {
		t.Totals = map[string]chains.Amount{}
	}
	t.Totals[credit.Currency] = t.Totals[credit.Currency].Add(credit.Amount)
}

// Summary says them in a line.
func (t takings) Summary() string {
	line := plural(t.Count, "payment", "payments")
	for _, currency := range slices.Sorted(maps.Keys(t.Totals)) {
		line += fmt.Sprintf(", %s %s", t.Totals[currency], currency)
	}
	return line
}

// plot is a bar chart of the number of payments. Its lengths are percentages,
// so that it fits any width without stretching its text.
type plot struct {
	takings
	Period  period
	Periods []period
	Bars    []bar
	// Top and Half are the counts at the grid's lines.
	Top, Half int
	// Since is set if there were more than maxPlotted payments: it is when the oldest one shown was made.
	Since time.Time
}

type bar struct {
	takings
	Label string
	// OnAxis says that Label is written below it.
	OnAxis                      bool
	X, Middle, Width, Y, Height string
}

// newPlot takes credits newest first.
func newPlot(span period, now time.Time, credits []store.Credit) *plot {
	p, start, most := &plot{Period: span, Periods: periods, Bars: make([]bar, span.bars)}, span.start(now), 0
	for _, credit := range credits {
		if credit.MinedAt.Before(start) { // a rescan found it
			continue
		}
		into := &p.Bars[min(int(credit.MinedAt.Sub(start)/span.step), span.bars-1)]
		into.add(credit)
		p.add(credit)
		most = max(most, into.Count)
	}
	if len(credits) >= maxPlotted {
		p.Since = credits[len(credits)-1].MinedAt
	}
	p.Half = roundUp((most + 1) / 2)
	p.Top = 2 * p.Half
	slot, labelEvery := 100/float64(span.bars), (span.bars+4)/5
	for i := range p.Bars {
		b := &p.Bars[i]
		left, height := slot*float64(i), 100*float64(b.Count)/float64(p.Top)
		b.Label, b.OnAxis = start.Add(time.Duration(i)*span.step).Format(span.layout), (span.bars-1-i)%labelEvery == 0
		b.X, b.Middle, b.Width, b.Y, b.Height = percent(left+slot*.18), percent(left+slot/2), percent(slot*.64), percent(100-height), percent(height)
	}
	return p
}

// roundUp returns the first number of one significant digit that is at least 1 and count.
func roundUp(count int) int {
	unit := 1
	for count > 10*unit {
		unit *= 10
	}
	return max(1, (count+unit-1)/unit*unit)
}

func percent(share float64) string { return fmt.Sprintf("%.2f%%", share) }
