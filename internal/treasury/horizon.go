package treasury

import (
	"context"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/sends"
)

// horizon is how far a chain was confirmed before some traces began.
type horizon struct {
	chain     *catalog.Chain
	confirmed uint64
	// tip is read only if some amounts need another level. It is zero if no node answered.
	tip chains.Tip
	// rewinds tells whether a reorg came between a trace and its commit.
	rewinds int64
}

func rewindCounter(network chains.Network) string { return "rewinds:" + string(network) }

func (t *Treasury) horizon(ctx context.Context, chain *catalog.Chain) (view horizon, err error) {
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
func (h horizon) reach(transfers []sends.Transfer) (chains.Level, uint64) {
	level, height, totals := h.chain.Confirm, h.confirmed, map[string]chains.Amount{}
	for _, t := range transfers {
		totals[t.Currency] = totals[t.Currency].Add(t.Amount)
		if needed := h.chain.LevelFor(t.Currency, totals[t.Currency]); needed != h.chain.Confirm && (level == h.chain.Confirm || h.tip.Height(needed) < height) {
			level, height = needed, min(height, h.tip.Height(needed))
		}
	}
	return level, height
}
