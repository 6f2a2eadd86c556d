package solana

import (
	"context"
	"errors"
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	// callsPerBlock is how many listings a whole block is reckoned to cost: it
	// is one call, but megabytes.
	callsPerBlock = 5
	// minSpan is the slots of one poll. A shorter range does not make blocks
	// cheaper, since every slot must be read sooner or later.
	minSpan = uint64(defaultPoll / slotTime)
	// maxListedAccounts bounds the calls that one step must finish to get anywhere.
	maxListedAccounts = 2000
)

// scan is one call of Source.Scan.
type scan struct {
	*chain
	query   chains.Query
	senders keySet
	// tip is the newest slot that is known of.
	tip uint64
	// found and changed are from the transactions in collected.
	found     chains.Range
	changed   []change
	collected map[chains.TxHash]bool
}

func (c *chain) newScan(query chains.Query) *scan {
	s := &scan{chain: c, query: query, senders: keySet{}, tip: max(query.To, c.newest.Load()), collected: map[chains.TxHash]bool{}}
	s.senders.add(query.Senders)
	return s
}

func (c *chain) Scan(ctx context.Context, query chains.Query) (chains.Range, error) {
	if query.To <= query.After.Number {
		return chains.Range{}, fmt.Errorf("nothing lies after slot %d and up to slot %d", query.After.Number, query.To)
	}
	if err := c.requireBlock(ctx, query.After); err != nil {
		return chains.Range{}, err
	}
	s := c.newScan(query)
	end, err := s.run(ctx)
	if pruned, ok := errors.AsType[prunedError](err); ok {
		return chains.Range{End: chains.Block{Number: min(pruned.first-1, query.To)}, Missing: true}, nil
	}
	if err != nil {
		return chains.Range{}, err
	}
	// Only of a first look can we tell that it was stored: the next one starts at its end.
	if s.found.End = end; !query.Again && c.audited() {
		c.journal.add(query.After.Number, end.Number, s.changed)
	}
	return s.found, nil
}

func (c *chain) requireBlock(ctx context.Context, block chains.Block) error {
	if block.Hash == "" {
		return nil
	}
	now, err := c.Blocks(ctx, []uint64{block.Number})
	if err == nil && now[0].Hash != block.Hash {
		return fmt.Errorf("%w: slot %d has another hash now", chains.ErrReorg, block.Number)
	}
	return err
}

func (c *chain) blocksAreCheaper(wallets int, slots uint64) bool {
	return wallets*(1+len(c.mints)) > listingBudget(slots)
}

// listingBudget is how many listing calls cost as much as reading the slots whole.
func listingBudget(slots uint64) int {
	return int(min(max(slots, minSpan), maxListedAccounts/callsPerBlock)) * callsPerBlock
}

func (s *scan) slots() uint64 { return s.query.To - s.query.After.Number }

// run collects the transactions of a range, and returns its last slot.
func (s *scan) run(ctx context.Context) (chains.Block, error) {
	if wallets, _ := s.watched.state(); s.query.Whole || s.blocksAreCheaper(wallets+len(s.senders), s.slots()) {
		return s.byBlocks(ctx)
	}
	end, err := s.byAccounts(ctx)
	switch hole := errors.Is(err, errHole); {
	case hole && s.slots() > leapSlots: // what lies well before the hole can still be listed
		s.query.To = s.query.After.Number + s.slots()/2
		return s.run(ctx)
	case hole, errors.Is(err, errListingTooLong): // reading blocks gets as far as a hole, and no further
		return s.byBlocks(ctx)
	}
	return end, err
}

// ask runs use on the nodes in turn. If all are pruned, the error names the
// earliest slot that any still has.
func (s *scan) ask(ctx context.Context, use func(*pool.Node) error) error {
	do := s.nodes.Do
	if s.query.Again {
		do = s.nodes.DoOther
	}
	var firsts []uint64
	err := do(ctx, func(node *pool.Node) error {
		err := use(node)
		if pruned, ok := errors.AsType[prunedError](err); ok {
			firsts = append(firsts, pruned.first)
		}
		return err
	})
	if errors.Is(err, pool.ErrPruned) && len(firsts) > 0 {
		return prunedError{slices.Min(firsts)}
	}
	return err
}

// collect keeps what the query wants of a transaction, once.
func (s *scan) collect(tx *landed) {
	hash := tx.hash()
	if s.collected[hash] {
		return
	}
	s.collected[hash], s.changed = true, append(s.changed, s.changes(tx)...)
	for i, transfer := range s.transfers(tx) {
		_, listed := s.assets[transfer.Asset]
		if credit := tx.credits[i]; listed && (s.watched.has(credit.to) || s.senders.has(credit.from)) {
			s.found.Transfers = append(s.found.Transfers, transfer)
		}
	}
	if s.query.Records && tx.raw != nil && tx.marks().mayNameKinApp() && touches(&tx.body, tx.meta, s.watched.has) {
		s.found.Records = append(s.found.Records, tx.record())
	}
}

// touches reports whether a transaction names one of the wallets, or any token
// account of theirs.
func touches(b *body, outcome *meta, isOurs func(sol.PublicKey) bool) bool {
	ownedByUs := func(balance tokenBalance) bool {
		owner, err := parseKey(balance.Owner)
		// An account of unknown owner may be ours.
		return err != nil || isOurs(owner)
	}
	return slices.ContainsFunc(b.keys, isOurs) ||
		slices.ContainsFunc(outcome.PostTokenBalances, ownedByUs) ||
		slices.ContainsFunc(outcome.PreTokenBalances, ownedByUs)
}
