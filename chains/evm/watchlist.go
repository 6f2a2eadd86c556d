package evm

import (
	"hash/maphash"
	"sync"
	"sync/atomic"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/chains"
)

var addressSeed = maphash.MakeSeed()

// addressSet is a hash set of about 30 bytes an address. A copy of it is a
// snapshot that later additions do not change, and is read without a lock:
// a recipient that appeared in the middle of a scan would get wrong ordinals.
type addressSet struct {
	list []common.Address
	// slots hold 1 + an index in list, by open addressing. Their count is a power of two.
	slots []atomic.Uint32
}

// find returns the address's slot, or the free one where it belongs.
func (s addressSet) find(address *common.Address) (slot *atomic.Uint32, found bool) {
	mask := uint64(len(s.slots) - 1)
	for i := maphash.Bytes(addressSeed, address[:]); ; i++ {
		slot = &s.slots[i&mask]
		entry := int(slot.Load())
		if entry == 0 || entry > len(s.list) {
			return slot, false
		}
		if s.list[entry-1] == *address {
			return slot, true
		}
	}
}

func (s addressSet) has(address *common.Address) bool {
	if len(s.list) == 0 {
		return false
	}
	_, found := s.find(address)
	return found
}

func (s *addressSet) add(address common.Address) {
	if 2*len(s.list) >= len(s.slots) {
		s.slots = make([]atomic.Uint32, max(16, 2*len(s.slots)))
		for i := range s.list {
			slot, _ := s.find(&s.list[i])
			slot.Store(uint32(i + 1))
		}
	}
	if slot, found := s.find(&address); !found {
		s.list = append(s.list, address)
		slot.Store(uint32(len(s.list)))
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
