package evm

import (
	"sync"
	"time"
)

// knowledge is what has been learnt about one node. Losing it costs only calls.
type knowledge struct {
	mu     sync.Mutex
	limits limits
	// failures counts scans in a row that broke off with no reason given.
	failures int
	// The node had the logs from keptFrom on, which is believed until keptUntil.
	keptFrom  uint64
	keptUntil time.Time
	// The node is not asked for traces before noTracesUntil.
	noTracesUntil time.Time
}

func (k *knowledge) current() limits {
	k.mu.Lock()
	defer k.mu.Unlock()
	if time.Now().After(k.limits.until) {
		k.limits.refused, k.limits.addresses, k.limits.parallel = 0, maxAddresses, maxParallel
	}
	return k.limits
}

func (k *knowledge) succeed(with limits) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.limits, k.failures = with, 0
}

// fail narrows the span if a scan of so many blocks broke off twice in a row:
// timeouts and cut-off replies are how some nodes say "too much".
func (k *knowledge) fail(blocks uint64, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.failures++; k.failures > 1 && blocks > 1 {
		k.limits.served = 0
		k.limits.narrow(max(blocks/2, 2), err)
	}
}

func (k *knowledge) slowDown() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.limits.slowDown()
}

func (k *knowledge) keeps(block uint64) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return block >= k.keptFrom && time.Now().Before(k.keptUntil)
}

func (k *knowledge) kept(block uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.keptFrom, k.keptUntil = block, time.Now().Add(limitMemory)
}

func (k *knowledge) mayTrace() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return time.Now().After(k.noTracesUntil)
}

func (k *knowledge) lacksTraces() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.noTracesUntil = time.Now().Add(limitMemory)
}
