package evm

import (
	"errors"
	"testing"
	"time"
)

func TestTheSpanSettlesOnTheNodesLimit(t *testing.T) {
	for complaint, mostRefusals := range map[string]int{"block range too large": 10, "limited to a 37 block range": 1} {
		l, refusals := firstLimits, 0
		for range 100 {
			if l.span > 37 {
				refusals++
				l.narrow(l.span, errors.New(complaint))
			} else {
				l.widen(l.span, 0)
			}
		}
		if l.span != 37 || refusals > mostRefusals || l.workers() != maxParallel {
			t.Errorf("%s: %+v after %d refusals", complaint, l, refusals)
		}
	}
}

func TestTheSpanGrowsAgainOnceARefusalIsOldAndOnlyOnQuickReplies(t *testing.T) {
	k := knowledge{limits: limits{span: 10, refused: 11, until: time.Now().Add(-time.Second)}}
	l := k.current()
	if l.widen(10, 2*quickReply); l.span != 10 {
		t.Errorf("a slow reply made the span %d", l.span)
	}
	if l.widen(10, 0); l.span != 20 {
		t.Errorf("a quick reply made the span %d", l.span)
	}
}
