package simulation

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
)

const (
	// freshBlocks is how far behind a lagging or forked node may be.
	freshBlocks = 20
	// A node may leave out the transfers of blocks younger than indexDelay.
	indexDelay = 3 * time.Second
	secondLook = 5 * time.Second
)

var errDown = errors.New("the node is down")

// faults are how a network's nodes misbehave. The zero value is honest.
type faults struct {
	// Each is the chance, in percent, that a call fails, is answered from some
	// blocks back, is answered from an abandoned fork, or follows a reorg at once.
	failing, lagging, forked, racing int
	// forgetful is the chance that a first look misses a young block's transfers.
	forgetful int
	// short is the chance that a scan stops early.
	short int
	// otherDown and otherForked afflict every second look and rescan.
	otherDown, otherForked bool
	// Blocks below pruned have no transfers, nor headers if headless.
	pruned   uint64
	headless bool
}

// view returns the chain as the node that takes a call has it.
func (n *network) view(call string, mayFork bool) ([]*block, error) {
	if n.counts[call]++; !n.final && n.chance(n.faults.racing) {
		n.randomReorg()
	}
	switch {
	case n.chance(n.faults.failing):
		n.counts["lies"]++
		return nil, errDown
	case n.chance(n.faults.lagging):
		n.counts["lies"]++
		return n.blocks[:len(n.blocks)-1-n.random.IntN(freshBlocks)], nil
	case mayFork && n.abandoned != nil && n.chance(n.faults.forked):
		n.counts["lies"]++
		return n.abandoned, nil
	}
	return n.blocks, nil
}

func (n *network) Tip(context.Context, ...chains.Level) (chains.Tip, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	blocks, err := n.view("Tip", false)
	if err != nil {
		return chains.Tip{}, err
	}
	return n.tip(blocks), nil
}

func (n *network) Watch(recipients ...chains.Address) {
	n.locked(func() {
		for _, recipient := range recipients {
			n.watched[recipient] = true
		}
	})
}

func (n *network) Scan(_ context.Context, query chains.Query) (chains.Range, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	blocks, err := n.view("Scan", true)
	if query.Again && n.faults.otherForked {
		blocks = n.abandoned
	}
	first, last := query.After.Number+1, min(query.To, uint64(max(len(blocks), 1)-1))
	switch {
	case err != nil || query.Again && n.faults.otherDown:
		return chains.Range{}, errDown
	case first > last:
		return chains.Range{}, chains.ErrUnknown
	case first < n.faults.pruned:
		end := blocks[min(last, n.faults.pruned-1)].Block
		if n.faults.headless {
			end = chains.Block{Number: end.Number}
		}
		return chains.Range{End: end, Missing: true}, nil
	case query.After.Hash != "" && query.After.Hash != blocks[first-1].Hash:
		return chains.Range{}, chains.ErrReorg
	case n.chance(n.faults.short):
		last = first + n.random.Uint64N(last-first+1)
	}
	return n.read(blocks[first:last+1], !query.Again && n.chance(n.faults.forgetful)), nil
}

func (n *network) read(blocks []*block, forgetful bool) chains.Range {
	found := chains.Range{End: blocks[len(blocks)-1].Block}
	for _, b := range blocks {
		for _, t := range b.transactions {
			switch {
			case forgetful && time.Since(b.minedAt) < indexDelay:
				n.counts["lies"]++
			case time.Now().Before(t.readableAt):
				n.counts["held"]++
				found.Held = append(found.Held, chains.Held{Tx: t.hash, Block: b.Number, Reason: "the node has no copy"})
			default:
				found.Transfers = append(found.Transfers, slices.DeleteFunc(t.in(b), func(t chains.Transfer) bool { return !n.watched[t.To] })...)
			}
		}
	}
	return found
}

func (n *network) Blocks(_ context.Context, numbers []uint64) (headers []chains.Block, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	blocks, err := n.view("Blocks", true)
	if err != nil {
		return nil, err
	}
	for _, number := range numbers {
		if number >= uint64(len(blocks)) || n.faults.headless && number < n.faults.pruned {
			return nil, chains.ErrUnknown
		}
		headers = append(headers, blocks[number].Block)
	}
	return headers, nil
}

func (n *network) Transaction(_ context.Context, hash chains.TxHash) (chains.Transaction, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	blocks, err := n.view("Transaction", true)
	if err != nil {
		return chains.Transaction{}, err
	}
	for _, b := range blocks {
		for _, t := range b.transactions {
			if t.hash == hash && b.Number >= n.faults.pruned && !time.Now().Before(t.readableAt) {
				return chains.Transaction{Hash: hash, Block: b.Block, Transfers: t.in(b)}, nil
			}
		}
	}
	return chains.Transaction{}, chains.ErrUnknown
}

func (*network) Wake(context.Context, func())           {}
func (*network) Check(context.Context) []chains.Finding { return nil }
func (*network) Nodes() []chains.NodeHealth             { return nil }
