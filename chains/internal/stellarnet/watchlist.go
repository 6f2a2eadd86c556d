package stellarnet

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/tollbell/tollbell/chains"
)

// watchlist is the set of watched recipients.
type watchlist struct {
	mu        sync.RWMutex
	addresses map[chains.Address]struct{}
}

func (w *watchlist) add(addresses []chains.Address) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.addresses == nil {
		w.addresses = make(map[chains.Address]struct{}, len(addresses))
	}
	for _, address := range addresses {
		w.addresses[address] = struct{}{}
	}
}

func (w *watchlist) has(address chains.Address) bool {
	w.mu.RLock()
	defer w.mu.RUnlock()
	_, found := w.addresses[address]
	return found
}

// upTo lists the addresses, unless there are more than limit.
func (w *watchlist) upTo(limit int) (addresses []chains.Address, all bool) {
	w.mu.RLock()
	defer w.mu.RUnlock()
	if len(w.addresses) > limit {
		return nil, false
	}
	return slices.Sorted(maps.Keys(w.addresses)), true
}

// search is what one scan looks for.
type search struct {
	chains.Query
	recipients *watchlist
	senders    watchlist
}

func (s *search) first() uint64 { return s.After.Number + 1 }

func (s *search) wants(from, to chains.Address) bool {
	return s.recipients.has(to) || s.senders.has(from)
}

func (s *search) involves(address chains.Address) bool { return s.wants(address, address) }

// follows checks the node's own header of the ledger before the range.
func (s *search) follows(header chains.Block) error {
	if s.After.Hash != "" && header.Number == s.After.Number && header.Hash != s.After.Hash {
		return fmt.Errorf("%w: ledger %d has another hash now, so the network was reset", chains.ErrReorg, header.Number)
	}
	return nil
}
