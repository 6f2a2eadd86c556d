package evm

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	maxSpan = 10_000
	// maxAddresses is geth's limit on the addresses in one place of a filter.
	maxAddresses = 1000
	// A node with short spans gets more requests at once, since each is small.
	baseParallel = 4
	maxParallel  = 16
	shortSpan    = 100
	// limitMemory is how long a refusal is believed: its cause may pass.
	limitMemory = 5 * time.Minute
	// guessMemory is the same for a failure that did not say what was wrong.
	guessMemory = 20 * time.Second
	// A span grows only while the node answers within quickReply.
	quickReply = time.Second
)

// limits are how much one node can be asked at once.
type limits struct {
	// span is the blocks in one log query.
	span uint64
	// served is the widest span that worked, and refused the narrowest that did not, if any.
	served, refused uint64
	// addresses is how many go in one filter. With none, logs are asked by token alone.
	addresses int
	parallel  int
	// until is when refusals are forgotten.
	until time.Time
}

var firstLimits = limits{span: 500, addresses: maxAddresses, parallel: maxParallel}

var spanHint = regexp.MustCompile(`(\d[\d,]*)[ -]block|(?:limit of|at most|maximum block range:?|limited to a) (\d[\d,]*)`)

// narrow follows a refusal of so many blocks, by the node's own figure if it gives one.
func (l *limits) narrow(blocks uint64, complaint error) {
	if l.served >= blocks {
		l.served = 0
	}
	l.span, l.refused, l.until = max(blocks/2, l.served, 1), blocks, time.Now().Add(guessMemory)
	if isTooWide(complaint) {
		l.until = time.Now().Add(limitMemory)
	}
	if match := spanHint.FindStringSubmatch(complaint.Error()); match != nil {
		hint, err := strconv.ParseUint(strings.ReplaceAll(match[1]+match[2], ",", ""), 10, 64)
		if err == nil && hint > 0 && hint < blocks {
			l.span, l.refused = hint, hint+1
		}
	}
}

// quarter follows a failure whose cause may be the span, and which is slow to try again.
func (l *limits) quarter(blocks uint64, complaint error) {
	l.served = 0
	l.narrow(max(blocks/2, 2), complaint)
}

// widen follows a success: it doubles the span, or goes half the way to what was refused.
func (l *limits) widen(blocks uint64, took time.Duration) {
	l.served = max(l.served, blocks)
	switch {
	case blocks < l.span || took > quickReply:
	case l.refused == 0:
		l.span = min(2*l.span, maxSpan)
	default:
		l.span = max(l.span, (l.span+l.refused)/2)
	}
}

func (l *limits) limitAddresses(count int) {
	l.addresses, l.until = count, time.Now().Add(limitMemory)
}

func (l *limits) slowDown() {
	l.parallel, l.until = max(l.workers()/2, 1), time.Now().Add(limitMemory)
}

func (l limits) workers() int {
	if l.span < shortSpan {
		return l.parallel
	}
	return min(l.parallel, baseParallel)
}
