package solana

import (
	"cmp"
	"slices"
	"sync"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
)

// maxJournal bounds the journal's memory, at about 20 MB.
const maxJournal = 100_000

// change is what a transaction did to one account: to a wallet's lamports, or
// to a token account's tokens.
type change struct {
	tx            chains.TxHash
	slot          uint64
	account       sol.PublicKey
	before, after uint64
}

// changes has one item for each watched account in a transaction that succeeded.
func (c *chain) changes(tx *landed) (all []change) {
	if tx.failed() {
		return nil
	}
	for i, key := range tx.keys {
		before, after := c.ours(tx.before[key]), c.ours(tx.after[key])
		if c.watched.has(key) {
			before, after = tx.meta.PreBalances[i], tx.meta.PostBalances[i]
		}
		if before != 0 || after != 0 {
			all = append(all, change{tx.hash(), tx.block.Number, key, before, after})
		}
	}
	return all
}

// ours is a token account's amount, or zero unless a watched wallet owns it.
func (c *chain) ours(h holding) uint64 {
	if h.amount == 0 || !c.watched.has(h.owner) {
		return 0
	}
	return h.amount
}

// journal keeps the changes that the scan read, so that an audit in which all is
// well fetches nothing. What it lacks, as after a restart, is only read again.
type journal struct {
	mu sync.Mutex
	// changes are those of the span, in slot order.
	changes []change
	span
}

// add takes one range of the scan. A range that is read again was not stored,
// so the new reading replaces the old.
func (j *journal) add(after, to uint64, changes []change) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if after < j.after || after > j.to {
		j.changes, j.after = nil, after
	}
	j.changes, j.to = append(j.changes[:j.countThrough(after)], changes...), to
	if excess := len(j.changes) - maxJournal; excess > 0 {
		j.drop(j.changes[excess-1].slot)
	}
}

// since forgets the slots up to one. It returns the rest, and the slots that those cover.
func (j *journal) since(slot uint64) ([]change, span) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.drop(slot)
	return slices.Clone(j.changes), j.span
}

func (j *journal) drop(through uint64) {
	j.changes, j.after = j.changes[j.countThrough(through):], max(j.after, through)
}

func (j *journal) countThrough(slot uint64) int {
	count, _ := slices.BinarySearchFunc(j.changes, slot+1, func(c change, next uint64) int { return cmp.Compare(c.slot, next) })
	return count
}
