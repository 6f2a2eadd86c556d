package solana

import (
	"slices"
	"sync"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
)

// recall finds signatures that a node lists only after their slots were
// scanned: it finalizes a slot before it has indexed it, and does not say so.
// Each poll's first pages reach back past the cursor anyway, so comparing them
// with the last poll's costs no call.
type recall struct {
	mu sync.Mutex
	// pages were listed for a range that ended at to.
	to    uint64
	pages map[sol.PublicKey]recalledPage
}

type recalledPage struct {
	// since is the slot after which the account has been listed without a break.
	since uint64
	rows  []row
}

// compare returns the rows before the query's range that the last listing
// lacked, and a function to call once they have been read.
func (r *recall) compare(query chains.Query, newest map[sol.PublicKey][]row) (late []row, done func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	after, pages := query.After.Number, make(map[sol.PublicKey]recalledPage, len(newest))
	for account, rows := range newest {
		last, listed := r.pages[account]
		if !listed || r.to != after {
			last = recalledPage{since: after}
		}
		for _, given := range rows {
			if given.Slot > last.since && given.Slot <= after && !slices.ContainsFunc(last.rows, given.is) {
				late = append(late, given)
			}
		}
		pages[account] = recalledPage{last.since, rows}
	}
	return oldestFirst(late), func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.to, r.pages = query.To, pages
	}
}
