package pool

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/tollbell/tollbell/chains"
)

const (
	surveyEvery = 30 * time.Second
	// surveyTimeout is short because the scan waits for a survey.
	surveyTimeout = time.Second
	// A head that stands for stallBlocks blocks, and minStall, prompts a survey.
	stallBlocks = 3
	minStall    = 2 * time.Second
	// A node this far behind the best, and at least minLagBlocks, is passed over.
	maxLag       = 2 * time.Second
	minLagBlocks = 2
)

var errSlow = fmt.Errorf("did not give its head within %s", surveyTimeout)

// survey decides when to compare the nodes' heads.
type survey struct {
	blockTime time.Duration

	mu       sync.Mutex
	head     uint64
	moved    time.Time
	surveyed time.Time
}

// due records the head, and reports whether to survey now and whether a stall is why.
func (s *survey) due(head uint64) (due, stalled bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, patience := time.Now(), max(stallBlocks*s.blockTime, minStall)
	if head > s.head || s.moved.IsZero() {
		s.head, s.moved = head, now
	}
	stalled = now.Sub(s.moved) > patience
	if since := now.Sub(s.surveyed); since < surveyEvery && (!stalled || since < patience) {
		return false, stalled
	}
	s.surveyed = now
	return true, stalled
}

// Tip reads the tip from the best node. Now and then, and whenever the head
// stalls, it asks the others too and leaves a lagging node for a better one.
func (p *Pool) Tip(ctx context.Context, read func(context.Context, *Node) (chains.Tip, error)) (chains.Tip, error) {
	var tip chains.Tip
	var first *Node
	err := p.Do(ctx, func(node *Node) (err error) {
		first = node
		tip, err = read(ctx, node)
		return err
	})
	if err != nil {
		return chains.Tip{}, err
	}
	first.mu.Lock()
	first.head = tip.Head.Number
	first.mu.Unlock()
	due, stalled := p.survey.due(tip.Head.Number)
	if len(p.nodes) == 1 || !due {
		return tip, nil
	}
	tips := p.otherTips(ctx, first, read)
	tips[first] = tip
	return p.demoteLaggards(tips, stalled), nil
}

func (p *Pool) otherTips(ctx context.Context, skip *Node, read func(context.Context, *Node) (chains.Tip, error)) map[*Node]chains.Tip {
	short, cancel := context.WithTimeout(ctx, surveyTimeout)
	defer cancel()
	var mu sync.Mutex
	var asking sync.WaitGroup
	tips := map[*Node]chains.Tip{}
	for _, node := range p.nodes {
		if node == skip || node.rank() == resting {
			continue
		}
		asking.Go(func() {
			err := p.DoOn(short, node, func(node *Node) error {
				tip, err := read(short, node)
				if err == nil {
					mu.Lock()
					defer mu.Unlock()
					tips[node] = tip
				}
				return err
			})
			// DoOn blames no node for a context's end, but one that hangs must rest.
			if err != nil && short.Err() != nil && ctx.Err() == nil {
				node.fail(errSlow)
			}
		})
	}
	asking.Wait()
	return tips
}

// demoteLaggards marks who is behind, and returns the tip of the first who is not.
func (p *Pool) demoteLaggards(tips map[*Node]chains.Tip, stalled bool) chains.Tip {
	var best, slack uint64
	for _, tip := range tips {
		best = max(best, tip.Head.Number)
	}
	if !stalled {
		slack = max(minLagBlocks, uint64(maxLag/max(p.survey.blockTime, time.Millisecond)))
	}
	var chosen *chains.Tip
	for _, node := range p.nodes {
		tip, answered := tips[node]
		behind := !answered || tip.Head.Number+slack < best
		node.mu.Lock()
		node.lagging = behind
		if answered {
			node.head = tip.Head.Number
		}
		node.mu.Unlock()
		if !behind && chosen == nil {
			chosen = &tip
		}
	}
	return *chosen
}
