// Package synthchain is a fast, Base-like JSON-RPC node for benchmarks. It
// stores no blocks: every answer is computed from its Options.
//
// Block 0 is empty. Every later block holds LogsPerBlock transactions, each with
// one Transfer log of Token. One of them pays a watched address: block n pays
// Amount(n) to Watched((n-1) mod Options.Watched). Blocks link by parentHash,
// but their hashes are made up. Blooms are real. There are no reorgs.
package synthchain

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
)

// The chain poses as Base, and its token as USDC.
const (
	Token         = "0x833589fcd6edb6e08f4c7c32d4f71b54bda02913"
	TransferTopic = "0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef"
	LogsPerBlock  = 150
	// BlockTime is how far apart the blocks that precede the start are stamped.
	BlockTime = 200 * time.Millisecond

	chainID = "0x2105"
	// strangers are all the senders, and the recipients who are not watched.
	strangers = 65536
)

// Options describe a node.
type Options struct {
	// Blocks is the head at the start.
	Blocks uint64
	// Watched is how many addresses are paid in turn; at least one is.
	Watched uint64
	// Latency is added to each HTTP request.
	Latency time.Duration
	// MaxRange, unless zero, is the most blocks that one log query may span.
	MaxRange uint64
}

// Node is the chain, and an http.Handler that serves it.
type Node struct {
	options Options
	started time.Time
	// accounts has the watched ones first, and byTopic their places in it.
	accounts []account
	byTopic  map[string]int
	head     atomic.Uint64
	calls    atomic.Int64

	mu     sync.Mutex
	minted []minted
	// grown is closed, and replaced, with each new block.
	grown chan struct{}
}

// minted is a block made since the start.
type minted struct {
	at     time.Time
	amount uint64
}

// account is an address, with its encodings worked out ahead of time.
type account struct {
	topic string
	bits  bloomBits
}

// New returns a node whose head stays put until Mint.
func New(options Options) *Node {
	options.Watched = max(options.Watched, 1)
	n := &Node{options: options, started: time.Now(), byTopic: map[string]int{}, grown: make(chan struct{})}
	for i := range options.Watched {
		n.addAccount(Watched(i))
	}
	for i := range uint64(strangers) {
		n.addAccount(named("stranger:", i))
	}
	n.head.Store(options.Blocks)
	return n
}

func (n *Node) addAccount(address string) {
	word := common.HexToHash(address)
	n.byTopic[word.Hex()] = len(n.accounts)
	n.accounts = append(n.accounts, account{word.Hex(), bitsOf(word[:])})
}

// Watched returns a watched address, counting from 0.
func Watched(i uint64) string { return named("watched:", i) }

func named(prefix string, i uint64) string {
	sum := sha256.Sum256(fmt.Append(nil, prefix, i))
	return "0x" + hex.EncodeToString(sum[:common.AddressLength])
}

// Amount is what a block pays, in base units, unless Mint was told otherwise.
func Amount(block uint64) uint64 { return 1_000_000 + block - 1 }

// Mint makes a block, stamped by the wall clock, that pays an amount, or its
// usual one for 0.
func (n *Node) Mint(amount uint64) (block uint64, at time.Time) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if amount == 0 {
		amount = Amount(n.head.Load() + 1)
	}
	at = time.Now()
	n.minted = append(n.minted, minted{at, amount})
	block = n.head.Add(1)
	close(n.grown)
	n.grown = make(chan struct{})
	return block, at
}

type block struct {
	number, timestamp, amount uint64
}

func (n *Node) block(number uint64) block {
	if number <= n.options.Blocks {
		at := n.started.Add(-time.Duration(n.options.Blocks-number) * BlockTime)
		return block{number, uint64(at.Unix()), Amount(number)}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	live := n.minted[number-n.options.Blocks-1]
	return block{number, uint64(live.at.Unix()), live.amount}
}

func (b block) transactions() uint64 { return min(b.number, 1) * LogsPerBlock }

// transfer is one log. Its parties are places in Node.accounts.
type transfer struct{ index, from, to, amount uint64 }

func (n *Node) transfer(b block, index uint64) transfer {
	random, watched := mix(b.number<<24|index), n.options.Watched
	from := watched + random%strangers
	if (index+b.number)%LogsPerBlock == 0 { // the payment's place shifts with each block
		return transfer{index, from, (b.number - 1) % watched, b.amount}
	}
	return transfer{index, from, watched + (random>>16)%strangers, random>>32 + 1}
}

// mix is the SplitMix64 finalizer, the source of all that looks random.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// appendHash appends the hash of a block (slot 0), or of its transaction slot-1.
func appendHash(text []byte, number, slot uint64) []byte {
	var hash common.Hash
	for i, x := 0, ^(number<<24 | slot); i < len(hash); i += 8 {
		x = mix(x)
		binary.BigEndian.PutUint64(hash[i:], x)
	}
	return hex.AppendEncode(append(text, "0x"...), hash[:])
}

type (
	bloom     [256]byte
	bloomBits [3]uint16
)

func bitsOf(data []byte) bloomBits {
	sum := crypto.Keccak256(data)
	return bloomBits{binary.BigEndian.Uint16(sum), binary.BigEndian.Uint16(sum[2:]), binary.BigEndian.Uint16(sum[4:])}
}

func (b *bloom) add(bits bloomBits) {
	for _, bit := range bits {
		b[255-bit%2048/8] |= 1 << (bit % 8)
	}
}
