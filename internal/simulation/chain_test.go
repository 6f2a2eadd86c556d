package simulation

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tollbell/tollbell/chains"
)

// On the chain that forks, a block is confirmed at confirmDepth and finalized at
// finalDepth, both counting its own.
const (
	confirmDepth = 3
	finalDepth   = 12
)

// block is a block of any fork, with its true history.
type block struct {
	chains.Block
	transactions []*transaction
	minedAt      time.Time
	// reached is when it got to each level, and replacedAt when it left the chain.
	reached    map[chains.Level]time.Time
	replacedAt time.Time
}

// transaction is the same on every fork.
type transaction struct {
	hash      chains.TxHash
	transfers []chains.Transfer
	// blocks are all that it was ever in, the latest last.
	blocks []*block
	// No node can read it before readableAt.
	readableAt time.Time
}

// standing returns its block, or nil if it is not on the chain.
func (t *transaction) standing() *block {
	if n := len(t.blocks); n > 0 && t.blocks[n-1].replacedAt.IsZero() {
		return t.blocks[n-1]
	}
	return nil
}

func (t *transaction) in(b *block) []chains.Transfer {
	transfers := slices.Clone(t.transfers)
	for i := range transfers {
		transfers[i].Block = b.Block
	}
	return transfers
}

// network is the truth about one chain. Its node may tell otherwise.
type network struct {
	chains.Chain // nil: nothing here sends
	name         string
	// A final network never forks, has no hashes, and its transfers carry references.
	final bool

	mu     sync.Mutex
	random *rand.Rand
	blocks []*block
	// abandoned is the whole chain as it was before a recent reorg.
	abandoned []*block
	waiting   []*transaction
	serial    int
	watched   map[chains.Address]bool
	faults    faults
	// counts says how often things happened, by name.
	counts map[string]int
}

func newNetwork(name string, final bool, seed uint64) *network {
	n := &network{name: name, final: final, random: rand.New(rand.NewPCG(seed, uint64(len(name)))), watched: map[chains.Address]bool{}, counts: map[string]int{}}
	n.mine(100)
	return n
}

func (n *network) chance(percent int) bool { return percent > 0 && n.random.IntN(100) < percent }

func (n *network) head() *block { return n.blocks[len(n.blocks)-1] }

// locked changes the network while a scanner may be reading it.
func (n *network) locked(change func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	change()
}

// send makes a transaction wait for the next block.
func (n *network) send(transfers ...chains.Transfer) *transaction {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.serial++
	sent := &transaction{hash: chains.TxHash(fmt.Sprintf("%s-tx-%d", n.name, n.serial)), transfers: transfers}
	for i := range transfers {
		transfers[i].Tx = sent.hash
	}
	chains.SetOrdinals(transfers)
	n.waiting = append(n.waiting, sent)
	return sent
}

// mine makes blocks. The first holds all that waits.
func (n *network) mine(count int) {
	n.locked(func() {
		for range count {
			n.extend(time.Time{}, len(n.waiting))
		}
	})
}

// extend makes a block of the first transactions that wait.
func (n *network) extend(earliest time.Time, transactions int) {
	now := time.Now()
	if len(n.blocks) > 0 && n.head().Time.After(earliest) {
		earliest = n.head().Time
	}
	made := &block{Block: chains.Block{Number: uint64(len(n.blocks)), Time: now.Truncate(time.Second)}, minedAt: now, reached: map[chains.Level]time.Time{}}
	if made.Time.Before(earliest) {
		made.Time = earliest
	}
	if n.serial++; !n.final {
		made.Hash = fmt.Sprint("block-", n.serial)
	}
	made.transactions, n.waiting = n.waiting[:transactions:transactions], n.waiting[transactions:]
	for _, t := range made.transactions {
		t.blocks = append(t.blocks, made)
	}
	n.blocks = append(n.blocks, made)
	for _, level := range []chains.Level{chains.Depth(confirmDepth), chains.Finalized} {
		if reached := n.blocks[n.tip(n.blocks).Height(level)].reached; reached[level].IsZero() {
			reached[level] = now
		}
	}
	if len(n.blocks) > len(n.abandoned)+freshBlocks {
		n.abandoned = nil
	}
}

func (n *network) tip(blocks []*block) chains.Tip {
	tip := chains.Tip{Head: blocks[len(blocks)-1].Block}
	if tip.Finalized = tip.Head.Number; !n.final {
		tip.Finalized = tip.Height(chains.Depth(finalDepth))
	}
	return tip
}

// reorg replaces the newest blocks with as many and some more. Each of their
// transactions is mined again with a chance in percent, now or later.
func (n *network) reorg(depth, more, again int) {
	later, kept := n.head().Time.Add(time.Second), len(n.blocks)-depth
	n.abandoned, n.blocks = n.blocks, slices.Clone(n.blocks[:kept])
	for _, replaced := range n.abandoned[kept:] {
		replaced.replacedAt = time.Now()
		for _, t := range replaced.transactions {
			if n.chance(again) {
				n.waiting = append(n.waiting, t)
			}
		}
	}
	for range depth + more {
		n.extend(later, n.random.IntN(len(n.waiting)+1))
	}
	if n.counts["reorgs"]++; depth >= confirmDepth {
		n.counts["deep reorgs"]++
	}
}

func (n *network) randomReorg() {
	depth := 1 + n.random.IntN(confirmDepth-1)
	if n.chance(40) {
		depth = confirmDepth + n.random.IntN(finalDepth-confirmDepth-2)
	}
	n.reorg(depth, n.random.IntN(3), 70)
}

func (*network) ParseAddress(text string) (chains.Address, error) { return chains.Address(text), nil }
func (*network) ParseTx(text string) (chains.TxHash, error)       { return chains.TxHash(text), nil }

func (*network) Derive(xpub string, index uint32) (chains.Address, error) {
	return chains.Address(fmt.Sprintf("%s/%d", strings.TrimPrefix(xpub, "xpub-"), index)), nil
}

func (n *network) NewReference() (reference chains.Reference) {
	n.locked(func() {
		if n.serial++; n.final {
			reference.Key = fmt.Sprint("reference-", n.serial)
		}
	})
	return reference
}
