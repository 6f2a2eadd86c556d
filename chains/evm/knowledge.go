package evm

import (
	"sync"
	"time"
)

// knowledge is what has been learnt about one node. Losing it costs only calls.
type knowledge struct {
	mu     sync.Mutex
	limits limits
	// Of the scans since one worked, failures broke off with no reason given, and throttles were throttled.
	failures, throttles int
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
	k.limits, k.failures, k.throttles = with, 0, 0
}

// fail narrows the span if a scan of so many blocks broke off twice in a row:
// timeouts and cut-off replies are how some nodes say "too much".
func (k *knowledge) fail(blocks uint64, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.failures++; k.failures > 1 && blocks > 1 {
		k.limits.quarter(blocks, err)
	}
}

// slowDown sends fewer requests at once, and narrows the span if that does not
// help: one piece may need more calls than the node's rate ever allows.
func (k *knowledge) slowDown(blocks uint64, err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.throttles++; k.throttles > 2 && blocks > 1 {
		k.limits.quarter(blocks, err)
	}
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
