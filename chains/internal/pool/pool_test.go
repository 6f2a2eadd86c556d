package pool

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tollbell/tollbell/chains"
)

var errDown = errors.New("down")

func trust(context.Context, *Node) error { return nil }

// offline returns a pool whose nodes are never dialled.
func offline(t *testing.T, nodes int, verify func(context.Context, *Node) error) *Pool {
	t.Helper()
	p, err := New(chains.Settings{RPC: slices.Repeat([]string{"http://127.0.0.1"}, nodes), BlockTime: time.Second}, verify)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// ask runs do with each node giving its own answer, and returns who was asked.
func ask(p *Pool, do func(context.Context, func(*Node) error) error, answers ...error) (asked []int, err error) {
	err = do(context.Background(), func(node *Node) error {
		i := slices.Index(p.nodes, node)
		asked = append(asked, i)
		return answers[i]
	})
	return asked, err
}

func TestABadURLIsRefusedWithoutBeingRepeated(t *testing.T) {
	for url, words := range map[string]string{"host/SECRETKEY": "not a URL", "ftp://host/SECRETKEY": "must start with", "wss://host/SECRETKEY": "needs an https://"} {
		if _, err := New(chains.Settings{RPC: []string{url}}, trust); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func TestAFailingNodeRestsAndThenGetsItsPlaceBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		verified := 0
		p := offline(t, 2, func(context.Context, *Node) error { verified++; return nil })
		if asked, err := ask(p, p.Do, errDown, nil); err != nil || !slices.Equal(asked, []int{0, 1}) {
			t.Fatalf("asked %v: %v", asked, err)
		}
		if asked, _ := ask(p, p.Do, nil, nil); !slices.Equal(asked, []int{1}) {
			t.Errorf("during the rest, asked %v", asked)
		}
		if health := p.Health()[0]; health.Healthy || health.Errors != 1 || health.LastError != "down" {
			t.Errorf("health = %+v", health)
		}
		time.Sleep(firstRest)
		if asked, _ := ask(p, p.Do, nil, nil); !slices.Equal(asked, []int{0}) || verified != 3 || !p.Health()[0].Healthy {
			t.Errorf("after the rest, asked %v, with %d verifications", asked, verified)
		}
	})
}

func TestAnAnswerEndsTheSearchAndNotKnowingIsNoFault(t *testing.T) {
	for _, test := range []struct {
		answer error
		asked  int
	}{{chains.ErrReorg, 1}, {&chains.Refusal{}, 1}, {Stop(errDown), 1}, {chains.ErrUnknown, 2}, {ErrPruned, 2}} {
		p := offline(t, 2, trust)
		if asked, err := ask(p, p.Do, test.answer, test.answer); len(asked) != test.asked || !errors.Is(err, test.answer) || !p.Health()[0].Healthy {
			t.Errorf("%v: asked %v, got %v, health %+v", test.answer, asked, err, p.Health())
		}
	}
}

func TestHistoryIsPrunedOnlyIfEveryNodeSaysSo(t *testing.T) {
	for _, answers := range [][]error{{ErrPruned, errDown}, {errDown, ErrPruned}, {ErrPruned, chains.ErrUnknown, ErrPruned}} {
		p := offline(t, len(answers), trust)
		for range 2 { // the second time, the node that failed is resting
			if _, err := ask(p, p.Do, answers...); err == nil || errors.Is(err, ErrPruned) {
				t.Errorf("%v gave %v", answers, err)
			}
		}
	}
}

func TestASecondOpinionComesFromAnotherNodeIfOneIsFit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := offline(t, 2, trust)
		for _, want := range [][]int{{1, 0}, {0}} {
			if asked, err := ask(p, p.DoOther, nil, errDown); err != nil || !slices.Equal(asked, want) {
				t.Errorf("asked %v (%v), want %v", asked, err, want)
			}
		}
	})
}

func TestANodeOfAnotherNetworkIsNeverUsed(t *testing.T) {
	p := offline(t, 1, func(context.Context, *Node) error { return chains.ErrWrongNetwork })
	if asked, err := ask(p, p.Do, nil); len(asked) > 0 || !errors.Is(err, chains.ErrWrongNetwork) {
		t.Errorf("asked %v: %v", asked, err)
	}
}

func TestCallsThatFailTogetherEarnOneShortRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := offline(t, 1, trust)
		for range 20 {
			p.nodes[0].fail(errDown)
		}
		if rest := time.Until(p.nodes[0].restUntil); rest > firstRest {
			t.Errorf("rests for %s", rest)
		}
	})
}

func TestRestsGrowToALimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		node, rest := offline(t, 1, trust).nodes[0], time.Duration(0)
		for range 100 {
			time.Sleep(rest + 1)
			node.fail(errDown)
			rest = time.Until(node.restUntil)
		}
		if rest < longRest/2 || rest > longRest {
			t.Errorf("rests for %s", rest)
		}
	})
}

func TestRetryAfterIsHonouredWhateverFailsLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := offline(t, 1, trust)
		p.nodes[0].fail(&StatusError{Status: http.StatusTooManyRequests, RetryAfter: time.Minute})
		p.nodes[0].fail(errDown)
		time.Sleep(50 * time.Second)
		if asked, err := ask(p, p.Do, nil); len(asked) > 0 || err == nil {
			t.Errorf("early: asked %v, %v", asked, err)
		}
		time.Sleep(10 * time.Second)
		if _, err := ask(p, p.Do, nil); err != nil {
			t.Error(err)
		}
	})
}

func TestTheBudgetCountsEachCallOfABatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, _ := New(chains.Settings{RPC: []string{"http://127.0.0.1"}, CallsPerSecond: 10}, trust)
		began := time.Now()
		if err := p.nodes[0].spend(t.Context(), 60); err != nil || time.Since(began).Round(time.Millisecond) != 5*time.Second {
			t.Errorf("60 calls took %s (%v)", time.Since(began), err)
		}
	})
}

// heads is a set of nodes' heads, where 0 hangs.
type heads struct {
	pool *Pool
	mu   sync.Mutex
	of   []uint64
}

func (h *heads) tip(t *testing.T, of ...uint64) uint64 {
	t.Helper()
	h.mu.Lock()
	h.of = of
	h.mu.Unlock()
	tip, err := h.pool.Tip(t.Context(), func(ctx context.Context, node *Node) (chains.Tip, error) {
		h.mu.Lock()
		head := h.of[slices.Index(h.pool.nodes, node)]
		h.mu.Unlock()
		if head == 0 {
			<-ctx.Done()
			return chains.Tip{}, fmt.Errorf("hung: %w", ctx.Err())
		}
		return chains.Tip{Head: chains.Block{Number: head}}, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return tip.Head.Number
}

func TestALaggingOrStalledNodeIsLeftUntilItCatchesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := &heads{pool: offline(t, 2, trust)}
		for _, step := range []struct {
			wait                time.Duration
			first, second, want uint64
		}{
			{0, 80, 100, 100},
			{time.Second, 81, 101, 101},
			{surveyEvery, 130, 131, 130},
			{time.Second, 130, 131, 130},
			{4 * time.Second, 130, 131, 131},
		} {
			time.Sleep(step.wait)
			if got := h.tip(t, step.first, step.second); got != step.want {
				t.Fatalf("%+v: got %d", step, got)
			}
		}
	})
}

func TestASpareNodeThatHangsIsMarkedAndCostsLittle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, began := &heads{pool: offline(t, 2, trust)}, time.Now()
		if got := h.tip(t, 7, 0); got != 7 || time.Since(began) > surveyTimeout || h.pool.Health()[1].LastError != errSlow.Error() {
			t.Errorf("got %d after %s, health %+v", got, time.Since(began), h.pool.Health())
		}
	})
}

func TestANodeThatTimedOutStaysBehindTheOthersUntilItAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := offline(t, 2, trust)
		_, _ = ask(p, p.Do, fmt.Errorf("no reply: %w", context.DeadlineExceeded), nil)
		time.Sleep(time.Minute)
		if asked, _ := ask(p, p.Do, nil, nil); !slices.Equal(asked, []int{1}) {
			t.Errorf("after its rest, asked %v", asked)
		}
		_ = p.DoOn(t.Context(), p.nodes[0], func(*Node) error { return nil })
		if asked, _ := ask(p, p.Do, nil, nil); !slices.Equal(asked, []int{0}) {
			t.Errorf("after it answered, asked %v", asked)
		}
	})
}
