package pool

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/pace"
)

const (
	firstRest = 100 * time.Millisecond
	longRest  = 15 * time.Second
	// maxRetryAfter bounds what a node's Retry-After can ask for.
	maxRetryAfter = 10 * time.Minute
	// minSecret is the shortest part of a URL that is taken for a key.
	minSecret = 8
)

// Node is one endpoint.
type Node struct {
	name    string
	url     *url.URL
	secrets *strings.Replacer
	budget  *rate.Limiter

	calls        atomic.Uint64
	takesBatches atomic.Bool

	mu       sync.Mutex
	verified bool
	lagging  bool
	// hung keeps a node that timed out behind the others until it answers a survey.
	hung      bool
	head      uint64
	errors    uint64
	streak    int
	restUntil time.Time
	lastError error

	batchLimit      int
	batchLimitUntil time.Time
}

func newNode(index int, address *url.URL, callsPerSecond float64) *Node {
	node := &Node{name: fmt.Sprintf("%d (%s)", index+1, publicHost(address)), url: address, secrets: secretsOf(address)}
	if callsPerSecond > 0 {
		node.budget = rate.NewLimiter(rate.Limit(callsPerSecond), int(math.Ceil(callsPerSecond)))
	}
	return node
}

// publicHost drops sub-domains, which some providers use as the key.
func publicHost(address *url.URL) string {
	labels := strings.Split(address.Host, ".")
	if len(labels) <= 2 || strings.Trim(address.Hostname(), "0123456789.") == "" {
		return address.Host
	}
	return strings.Join(labels[len(labels)-2:], ".")
}

// secretsOf hides the parts of a URL that an error or a node's reply may repeat.
func secretsOf(address *url.URL) *strings.Replacer {
	pairs := []string{address.String(), publicHost(address), address.Hostname(), publicHost(&url.URL{Host: address.Hostname()})}
	password, _ := address.User.Password()
	parts := append(strings.Split(address.Path, "/"), address.User.Username(), password)
	parts = append(parts, strings.Split(address.EscapedPath(), "/")...)
	parts = append(parts, address.RawQuery)
	if labels := strings.Split(address.Hostname(), "."); len(labels) > 2 {
		parts = append(parts, labels[:len(labels)-2]...)
	}
	for _, values := range address.Query() {
		parts = append(parts, values...)
	}
	for _, part := range parts {
		if len(part) >= minSecret {
			pairs = append(pairs, part, "…")
		}
	}
	return strings.NewReplacer(pairs...)
}

// Name is the node's place in the list and its host. It holds no key.
func (n *Node) Name() string { return n.name }

type rank int

const (
	fit rank = iota
	lagging
	resting
)

func (n *Node) rank() rank {
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case time.Now().Before(n.restUntil):
		return resting
	case n.lagging || n.hung:
		return lagging
	}
	return fit
}

// awaitRest returns the node's last error if it is resting, or waits out a
// short rest if the caller is patient.
func (n *Node) awaitRest(ctx context.Context, patient bool) error {
	n.mu.Lock()
	rest, lastError := time.Until(n.restUntil), n.lastError
	n.mu.Unlock()
	switch {
	case rest <= 0:
		return nil
	case !patient || rest > maxPause:
		return fmt.Errorf("resting for %s after: %w", rest.Round(100*time.Millisecond), lastError)
	}
	pace.Pause(ctx, rest)
	return ctx.Err()
}

func (n *Node) isVerified() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.verified
}

func (n *Node) markVerified() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.verified = true
}

func (n *Node) succeed() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.streak, n.hung = 0, false
}

func (n *Node) fail(err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	now := time.Now()
	if n.streak == 0 || now.After(n.restUntil) { // calls that fail together count once
		n.streak++
	}
	rest := min(firstRest<<min(n.streak-1, 10), longRest)
	rest = rest/2 + rand.N(rest/2)
	if status, ok := errors.AsType[*StatusError](err); ok {
		rest = max(rest, status.RetryAfter)
	}
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		n.hung = true
	}
	n.errors++
	// What comes back after an outage may be another node altogether.
	n.verified = n.verified && Throttled(err)
	n.lastError = err
	if until := now.Add(rest); until.After(n.restUntil) { // a later failure must not cut a Retry-After short
		n.restUntil = until
	}
}

func (n *Node) health() chains.NodeHealth {
	n.mu.Lock()
	defer n.mu.Unlock()
	health := chains.NodeHealth{Name: n.name, Healthy: n.streak == 0 && !n.lagging, Head: n.head, Calls: n.calls.Load(), Errors: n.errors}
	switch {
	case n.streak > 0:
		health.LastError = n.lastError.Error()
	case n.lagging:
		health.LastError = "behind the other nodes"
	}
	return health
}

// spend counts calls, and waits until the budget allows them.
func (n *Node) spend(ctx context.Context, calls int) error {
	for i := 0; n.budget != nil && i < calls; i++ {
		if err := n.budget.Wait(ctx); err != nil {
			return Stop(fmt.Errorf("waiting for the call budget: %w", err))
		}
	}
	n.calls.Add(uint64(calls))
	return nil
}
