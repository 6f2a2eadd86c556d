package indexer

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
)

func TestATagThatStandsForAnHourRaisesAnAlertThoughTheHeadMoves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &Scanner{chain: &catalog.Chain{BlockTime: time.Second}}
		tip := chains.Tip{Head: chains.Block{Number: 100}, Finalized: 50}
		for _, step := range []struct {
			after     time.Duration
			finalized uint64
			stalled   bool
		}{{0, 50, false}, {59 * time.Minute, 50, false}, {2 * time.Minute, 50, true}, {time.Second, 51, false}} {
			time.Sleep(step.after)
			tip.Head.Number, tip.Finalized = tip.Head.Number+1, step.finalized
			s.watchdog.see(tip, time.Now())
			if alert := s.troubles(nil)[alertStalled]; strings.Contains(alert, "finalized") != step.stalled {
				t.Errorf("at %+v the alert is %q", step, alert)
			}
		}
	})
}
