// Package pool talks to a chain's nodes: failover, backoff, call budgets, and
// the HTTP and JSON-RPC that all chains share.
package pool

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
)

// maxPause is the longest that a call waits for a resting node before it fails.
const maxPause = 2 * time.Second

// Pool is one chain's nodes, in failover order.
type Pool struct {
	nodes   []*Node
	sockets []*Node
	log     *slog.Logger
	verify  func(context.Context, *Node) error
	survey  survey
}

// New dials nothing. It runs verify on each node before that node's first use,
// and again after a failure; verify wraps chains.ErrWrongNetwork to reject one.
func New(settings chains.Settings, verify func(context.Context, *Node) error) (*Pool, error) {
	p := &Pool{log: settings.Log, verify: verify, survey: survey{blockTime: settings.BlockTime}}
	for i, raw := range settings.RPC {
		parsed, err := url.Parse(raw)
		switch {
		case err != nil || parsed.Hostname() == "":
			return nil, fmt.Errorf("rpc[%d] is not a URL: write it as https://host/path", i)
		case parsed.Scheme == "ws" || parsed.Scheme == "wss":
			p.sockets = append(p.sockets, newNode(i, parsed, 0))
		case parsed.Scheme == "http" || parsed.Scheme == "https":
			p.nodes = append(p.nodes, newNode(i, parsed, settings.CallsPerSecond))
		default:
			return nil, fmt.Errorf("rpc[%d] must start with https://, http://, wss:// or ws://", i)
		}
	}
	if len(p.nodes) == 0 {
		return nil, errors.New("rpc needs an https:// or http:// URL: a WebSocket only wakes the scan")
	}
	return p, nil
}

// Nodes returns every node, in the configured order.
func (p *Pool) Nodes() []*Node { return p.nodes }

// Health reports each node's state.
func (p *Pool) Health() []chains.NodeHealth {
	health := make([]chains.NodeHealth, len(p.nodes))
	for i, node := range p.nodes {
		health[i] = node.health()
	}
	return health
}

// Do runs use on the best node, and on the next while it fails. A node that
// fails rests for a while, unless the error is chains.ErrUnknown or ErrPruned.
// chains.ErrReorg, a *chains.Refusal and an error marked by Stop end it at once.
// When all fail, the error is ErrPruned only if every node said so.
func (p *Pool) Do(ctx context.Context, use func(*Node) error) error {
	return p.try(ctx, p.ranked(), use)
}

// DoOther is Do, but leaves the best node for last: a second opinion.
func (p *Pool) DoOther(ctx context.Context, use func(*Node) error) error {
	nodes := p.ranked()
	if len(nodes) > 1 && nodes[1].rank() == fit {
		nodes = append(nodes[1:], nodes[0])
	}
	return p.try(ctx, nodes, use)
}

// DoOn runs use on one node, verified first, with Do's bookkeeping.
func (p *Pool) DoOn(ctx context.Context, node *Node, use func(*Node) error) error {
	return p.try(ctx, []*Node{node}, use)
}

func (p *Pool) ranked() []*Node {
	var byRank [resting + 1][]*Node
	for _, node := range p.nodes {
		rank := node.rank()
		byRank[rank] = append(byRank[rank], node)
	}
	return slices.Concat(byRank[:]...)
}

func (p *Pool) try(ctx context.Context, nodes []*Node, use func(*Node) error) error {
	var worst error
	for i, node := range nodes {
		err := node.awaitRest(ctx, i == 0)
		if err == nil {
			err = p.attempt(ctx, node, use)
		}
		if err == nil {
			return nil
		}
		err = fmt.Errorf("node %s: %w", node.name, err)
		if ctx.Err() != nil || isAnswer(err) {
			return err
		}
		if worst == nil || errors.Is(worst, ErrPruned) {
			worst = err
		}
	}
	return worst
}

func (p *Pool) attempt(ctx context.Context, node *Node, use func(*Node) error) error {
	var err error
	if !node.isVerified() {
		if err = p.verify(ctx, node); err != nil {
			if ctx.Err() == nil {
				node.fail(err)
			}
			return err
		}
		node.markVerified()
	}
	switch err = use(node); {
	case ctx.Err() != nil:
	case err == nil, isAnswer(err), errors.Is(err, chains.ErrUnknown), errors.Is(err, ErrPruned):
		node.succeed()
	default:
		node.fail(err)
	}
	return err
}

// ErrPruned is for a chain's code to return when a node no longer has the
// history asked for, so that the others are tried before a gap is reported.
var ErrPruned = errors.New("the node no longer has this history")

type stopped struct{ error }

func (s stopped) Unwrap() error { return s.error }

// Stop marks an error as the answer: no fault of the node, and no reason to ask another.
func Stop(err error) error {
	if err == nil {
		return nil
	}
	return stopped{err}
}

func isAnswer(err error) bool {
	var refusal *chains.Refusal
	return errors.Is(err, chains.ErrReorg) || errors.As(err, &refusal) || errors.As(err, new(stopped))
}
