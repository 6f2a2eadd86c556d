package treasury

import (
	"context"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/sends"
)

// chainView is how far a chain was confirmed before some traces began.
type chainView struct {
	chain     *catalog.Chain
	confirmed uint64
	// tip is read only if some amounts need another level. It is zero if no node answered.
	tip chains.Tip
	// rewinds tells whether a reorg came between a trace and its commit.
	rewinds int64
}

func rewindCounter(network chains.Network) string { return "rewinds:" + string(network) }

func (t *Treasury) viewOf(ctx context.Context, chain *catalog.Chain) (view chainView, err error) {
	view.chain = chain
	if view.rewinds, err = t.store.Counter(ctx, rewindCounter(chain.Network)); err != nil {
		return view, err
	}
	position, err := t.store.Cursor(ctx, chain.Network)
	if view.confirmed = position.Confirmed; err != nil || len(chain.ConfirmAbove) == 0 {
		return view, err
	}
	ctx, cancel := context.WithTimeout(ctx, broadcastLimit)
	defer cancel()
	if tip, unanswered := chain.Tip(ctx, chain.Levels()...); unanswered == nil {
		view.tip = tip
	}
	return view, nil
}

// reach returns the level that transfers need, by their total in each currency,
// and the highest block that has reached it.
func (v chainView) reach(transfers []sends.Transfer) (chains.Level, uint64) {
	level, height, totals := v.chain.Confirm, v.confirmed, map[string]chains.Amount{}
	for _, t := range transfers {
		totals[t.Currency] = totals[t.Currency].Add(t.Amount)
		if needed := v.chain.LevelFor(t.Currency, totals[t.Currency]); needed != v.chain.Confirm && (level == v.chain.Confirm || v.tip.Height(needed) < height) {
			level, height = needed, min(height, v.tip.Height(needed))
		}
	}
	return level, height
}
