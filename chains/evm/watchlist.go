package evm

import (
	"hash/maphash"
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
	_, found := s.find(address, hashAddress(address))
	return found
}

func (s *addressSet) add(address common.Address) {
	if 2*len(s.list) >= len(s.slots) {
		old := s.list
		s.list, s.slots = make([]common.Address, 0, max(8, len(s.slots))), make([]atomic.Uint64, max(16, 2*len(s.slots)))
		for _, known := range old {
			s.add(known)
		}
	}
	hash := hashAddress(&address)
	if slot, found := s.find(&address, hash); !found {
		s.list = append(s.list, address)
		slot.Store(uint64(hash)<<32 | uint64(len(s.list)))
	}
}

func (s *addressSet) addAll(addresses []chains.Address) {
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
