package solananode

import (
	"crypto/sha256"
	"slices"
	"sync"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
)

const (
	blockhashLife = 150
	// expiryBlocks also outlasts the margin of a watcher that must guess the expiry.
	expiryBlocks = 2 * blockhashLife
	buyerFunds   = 1_000_000_000_000_000
)

type block struct {
	slot, height, parent uint64
	hash, parentHash     sol.Hash
	time                 int64
	records              []*record
	// filler are strangers' transactions, which no call but getBlock shows.
	filler []*record
	// replaced are the accounts that it changed, as they were before.
	replaced map[sol.PublicKey]account
}

// ledger is the chain, which any number of nodes serve.
type ledger struct {
	mu       sync.Mutex
	assets   []chains.Asset
	accounts map[sol.PublicKey]account
	// slots holds nil for a skipped slot, and always ends in a block.
	slots       []*block
	byHash      map[sol.Hash]*block
	bySignature map[sol.Signature]*record
	// byAccount lists each account's transactions, oldest first.
	byAccount map[sol.PublicKey][]*record
	waiting   []*sol.Transaction
	filler    []*record
	// mined is closed, and replaced, at each new block.
	mined chan struct{}

	keys           map[sol.PublicKey]sol.PrivateKey
	buyer, sponsor sol.PublicKey
	// built makes each transaction differ from an otherwise equal one.
	built uint32
}

func newLedger(assets []chains.Asset) *ledger {
	genesis := &block{hash: sol.MustHashFromBase58(devnetGenesis), time: time.Now().Unix()}
	l := &ledger{
		accounts:    map[sol.PublicKey]account{},
		slots:       []*block{genesis},
		byHash:      map[sol.Hash]*block{genesis.hash: genesis},
		bySignature: map[sol.Signature]*record{},
		byAccount:   map[sol.PublicKey][]*record{},
		mined:       make(chan struct{}),
		keys:        map[sol.PublicKey]sol.PrivateKey{},
	}
	l.buyer, l.sponsor = l.newWallet(buyerFunds), l.newWallet(buyerFunds)
	for _, asset := range assets {
		l.addAsset(asset, sol.TokenProgramID)
	}
	l.mine()
	return l
}

func (l *ledger) head() *block { return l.slots[len(l.slots)-1] }

// Head returns the newest slot and its block height.
func (l *ledger) Head() (slot, height uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.head().slot, l.head().height
}

// Mine makes blocks. The first holds whatever was broadcast and is still valid.
func (l *ledger) Mine(blocks int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for range blocks {
		l.mine()
	}
	return nil
}

// Skip leaves slots empty, and then makes a block.
func (l *ledger) Skip(slots int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.mineAfter(slots)
}

// ExpireBlockhash drops what was broadcast, and makes so many blocks that no
// transaction signed so far can land, unless its nonce is durable.
func (l *ledger) ExpireBlockhash() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting = nil
	for range expiryBlocks {
		l.mine()
	}
}

func (l *ledger) mine() { l.mineAfter(0) }

func (l *ledger) mineAfter(skipped int) {
	parent := l.head()
	next := &block{
		slot: parent.slot + 1 + uint64(skipped), height: parent.height + 1, parent: parent.slot,
		hash: sha256.Sum256(slices.Concat(parent.hash[:], l.buyer[:])), parentHash: parent.hash,
		time: max(time.Now().Unix(), parent.time), filler: l.filler, replaced: map[sol.PublicKey]account{},
	}
	for _, tx := range l.waiting {
		// A leader silently drops what it cannot charge a fee for.
		if done, changes, refusal := l.execute(tx); refusal == "" {
			for key, changed := range changes {
				if _, kept := next.replaced[key]; !kept {
					next.replaced[key] = l.accounts[key]
				}
				if l.accounts[key] = changed; changed.lamports == 0 {
					delete(l.accounts, key)
				}
			}
			l.index(next, done)
		}
	}
	l.waiting = nil
	l.slots = append(append(l.slots, make([]*block, skipped)...), next)
	l.byHash[next.hash] = next
	close(l.mined)
	l.mined = make(chan struct{})
}

func (l *ledger) index(b *block, done *record) {
	done.block, done.index = b, len(b.records)
	b.records = append(b.records, done)
	l.bySignature[done.signature()] = done
	for _, key := range done.keys {
		l.byAccount[key] = append(l.byAccount[key], done)
	}
}

// accountAt returns an account as a block left it.
func (l *ledger) accountAt(key sol.PublicKey, at *block) account {
	for _, later := range l.slots[at.slot+1:] {
		if later == nil {
			continue
		}
		if before, changed := later.replaced[key]; changed {
			return before
		}
	}
	return l.accounts[key]
}

func (l *ledger) isRecent(hash sol.Hash, at *block) bool {
	b, known := l.byHash[hash]
	return known && b.height <= at.height && at.height <= b.height+blockhashLife
}
