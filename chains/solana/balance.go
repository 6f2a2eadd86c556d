package solana

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// balance is an account's lamports or tokens at the end of a slot.
type balance struct {
	Slot  uint64 `json:"slot"`
	Units uint64 `json:"units"`
}

// balances reads up to accountsPerCall watched accounts, at minSlot or later.
func (c *chain) balances(ctx context.Context, keys []sol.PublicKey, minSlot uint64) ([]balance, error) {
	all := make([]balance, len(keys))
	err := c.nodes.Do(ctx, func(node *pool.Node) error {
		accounts, slot, err := readAccounts(ctx, node, keys, minSlot)
		if isDeclined(err) { // the node still serves the scan, and must not rest for this
			return fmt.Errorf("%w: %w", chains.ErrUnknown, err)
		}
		for i, found := range accounts {
			held, _ := found.holding()
			if all[i] = (balance{slot, c.ours(held)}); found != nil && c.watched.has(keys[i]) {
				all[i].Units = found.Lamports
			}
		}
		return err
	})
	return all, err
}

// span is the slots after after and up to to.
type span struct{ after, to uint64 }

func (s span) contains(slot uint64) bool { return slot > s.after && slot <= s.to }

// jump is where a balance changed with no known transaction to say why.
type jump struct {
	span
	gain bool
}

// jumps follows an account's changes from one balance to the next, and returns
// where they do not join up. Nodes need not tell the order within a slot, so only
// a slot with one change narrows a jump.
func jumps(account sol.PublicKey, from, to balance, known []change) (all []jump) {
	var changes []change
	between := span{from.Slot, to.Slot}
	for _, c := range known {
		if c.account == account && between.contains(c.slot) {
			changes = append(changes, c)
		}
	}
	slices.SortFunc(changes, func(a, b change) int { return cmp.Compare(a.slot, b.slot) })
	after, expected := from.Slot, from.Units
	arrive := func(slot, units uint64) {
		if units != expected {
			all = append(all, jump{span{after, slot}, int64(units-expected) > 0})
		}
	}
	for i, c := range changes {
		if i > 0 && changes[i-1].slot == c.slot || i+1 < len(changes) && changes[i+1].slot == c.slot {
			expected += c.after - c.before
			continue
		}
		arrive(c.slot, c.before)
		after, expected = c.slot-1, c.after // what is missing may follow in the same slot
	}
	arrive(to.Slot, to.Units)
	return all
}
