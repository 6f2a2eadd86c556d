package evm

import (
	"hash/maphash"
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/chains"
)

var addressSeed = maphash.MakeSeed()

// addressSet is a hash set of about 40 bytes an address. A copy of it is a
// snapshot that later additions do not change, and is read without a lock:
// a recipient that appeared in the middle of a scan would get wrong ordinals.
type addressSet struct {
	list []common.Address
	// slots are open-addressed, and their count is a power of two. Each holds
	// an address's hash above 1 + its index in list, so that a miss, the usual
	// case, never reads the list.
	slots []atomic.Uint64
	// hints has a bit set for each address's hash. It is an eighth of the size
	// of slots, so it stays in the processor's cache and answers most misses.
	hints []atomic.Uint64
}

func (s addressSet) hint(hash uint32) (word *atomic.Uint64, bit uint64) {
	return &s.hints[hash>>6&uint32(len(s.hints)-1)], 1 << (hash & 63)
}

func hashAddress(address *common.Address) uint32 {
	return uint32(maphash.Bytes(addressSeed, address[:]))
}

// find returns the address's slot, or the free one where it belongs.
func (s addressSet) find(address *common.Address, hash uint32) (slot *atomic.Uint64, found bool) {
	for i, mask := hash, uint32(len(s.slots)-1); ; i++ {
		slot = &s.slots[i&mask]
		entry := slot.Load()
		position := int(uint32(entry))
		if position == 0 || position > len(s.list) {
			return slot, false
		}
		if uint32(entry>>32) == hash && s.list[position-1] == *address {
			return slot, true
		}
	}
}

func (s addressSet) has(address *common.Address) bool {
	if len(s.list) == 0 {
		return false
	}
	hash := hashAddress(address)
	if word, bit := s.hint(hash); word.Load()&bit == 0 {
		return false
	}
	_, found := s.find(address, hash)
	return found
}

// makeRoom leaves half of the slots free after so many more addresses.
func (s *addressSet) makeRoom(more int) {
	if 2*(len(s.list)+more) <= len(s.slots) {
		return
	}
	old, size := s.list, max(16, 1<<bits.Len(uint(2*(len(s.list)+more)-1)))
	*s = addressSet{make([]common.Address, 0, size/2), make([]atomic.Uint64, size), make([]atomic.Uint64, size/8)}
	for _, known := range old {
		s.add(known)
	}
}

func (s *addressSet) add(address common.Address) {
	s.makeRoom(1)
	hash := hashAddress(&address)
	if slot, found := s.find(&address, hash); !found {
		s.list = append(s.list, address)
		slot.Store(uint64(hash)<<32 | uint64(len(s.list)))
		word, bit := s.hint(hash)
		word.Or(bit)
	}
}

func (s *addressSet) addAll(addresses []chains.Address) {
	s.makeRoom(len(addresses))
	for _, address := range addresses {
		s.add(common.HexToAddress(string(address)))
	}
}

type watchlist struct {
	mu  sync.Mutex
	set addressSet
}

func (c *chain) Watch(recipients ...chains.Address) {
	c.watched.mu.Lock()
	defer c.watched.mu.Unlock()
	c.watched.set.addAll(recipients)
}

func (w *watchlist) snapshot() addressSet {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.set
}

// interest is whose transfers one scan wants.
type interest struct{ recipients, senders addressSet }

func (i interest) wants(m movement) bool { return i.recipients.has(&m.To) || i.senders.has(&m.From) }

func (i interest) isEmpty() bool { return len(i.recipients.list)+len(i.senders.list) == 0 }
