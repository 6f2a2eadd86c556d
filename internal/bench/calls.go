package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/bench/synthchain"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

const (
	callsMetric = "tollbell_node_calls_total"
	// Calls are counted for callsWindow, which starts between two slow polls.
	callsWarmUp = 45 * time.Second
	callsWindow = 2 * time.Minute
	// paymentEvery is how often the busy merchant is paid.
	paymentEvery = 5 * time.Second
)

var thrift = []struct{ name, lines string }{
	{"the preset", ""},
	{"poll 30s", `poll = "30s"`},
	{"poll 30s, no second look", "poll = \"30s\"\nsecond_look = \"0s\""},
}

// liveChain makes blocks at its real pace, and pays the busy address now and then.
type liveChain struct {
	title, name string
	idle, busy  string
	config      func(lines string) string
}

// callsPerDay counts in real time, with a daemon for each chain, setting and merchant, all at once.
func callsPerDay(ctx context.Context, b *bench) error {
	ctx, cancel := context.WithCancel(ctx)
	mining, ctx := errgroup.WithContext(ctx)
	live, err := startLiveChains(ctx, mining)
	if err == nil {
		err = countCalls(ctx, b, live)
	}
	cancel()
	return errors.Join(err, mining.Wait())
}

func countCalls(ctx context.Context, b *bench, live []liveChain) error {
	counting, ctx := errgroup.WithContext(ctx)
	perDay := make([][2]float64, len(live)*len(thrift))
	for i := range perDay {
		chain := live[i/len(thrift)]
		for j, address := range []string{chain.idle, chain.busy} {
			s := setup{chain: chain.config(thrift[i%len(thrift)].lines), merchant: walletConfig(chain.name, address)}
			counting.Go(func() (err error) {
				if s.database, err = b.engines[0].create(ctx); err != nil {
					return err
				}
				// Starting one after another, they find their ports still free.
				if err := sleep(ctx, time.Duration(2*i+j)*300*time.Millisecond); err != nil {
					return err
				}
				return b.with(ctx, s, func(d *daemon) error {
					early := sleep(ctx, callsWarmUp)
					before, noBefore := d.metric(ctx, callsMetric)
					late := sleep(ctx, callsWindow)
					after, noAfter := d.metric(ctx, callsMetric)
					perDay[i][j] = (after - before) * float64(24*time.Hour/callsWindow)
					return errors.Join(early, noBefore, late, noAfter)
				})
			})
		}
	}
	if err := counting.Wait(); err != nil {
		return err
	}
	for i, calls := range perDay {
		report(live[i/len(thrift)].title, thrift[i%len(thrift)].name, "idle %.0f, busy %.0f", calls[0], calls[1])
	}
	return nil
}

// startLiveChains runs the chains, under a group, until ctx ends.
func startLiveChains(ctx context.Context, mining *errgroup.Group) ([]liveChain, error) {
	const turn = uint64(paymentEvery / synthchain.BlockTime)
	base, err := startNode(ctx, synthchain.Options{Blocks: 1000, Watched: turn}, true)
	if err != nil {
		return nil, err
	}
	mining.Go(func() error { <-ctx.Done(); base.stop(); return nil })
	live := []liveChain{{"Base", "base", synthchain.Watched(turn), synthchain.Watched(0), func(lines string) string { return base.config(lines, false) }}}
	for _, kind := range []struct {
		title string
		start func() (local.Chain, error)
	}{
		{"Solana", func() (local.Chain, error) { return solananode.Start(ctx) }},
		{"Stellar RPC", func() (local.Chain, error) { return stellarnode.Start(ctx, stellarnode.RPC) }},
		{"Horizon", func() (local.Chain, error) { return stellarnode.Start(ctx, stellarnode.Horizon) }},
		{"Kin 3", func() (local.Chain, error) { return stellarnode.Start(ctx, stellarnode.Kin3) }},
	} {
		chain, err := kind.start()
		if err != nil {
			return nil, err
		}
		idle, noIdle := chain.NewAccount(ctx)
		busy, noBusy := chain.NewAccount(ctx)
		mining.Go(func() error { return errors.Join(noIdle, noBusy, mine(ctx, chain, busy), chain.Close()) })
		settings := chain.Settings()
		live = append(live, liveChain{kind.title, settings.Name, string(idle), string(busy), func(lines string) string {
			return fmt.Sprintf("[[chains]]\nname = %q\nrpc = %q\n%s\n[[chains.assets]]\nsymbol = %q\n", settings.Name, settings.RPC[0], lines, settings.Assets[0].Symbol)
		}})
	}
	return live, nil
}

func mine(ctx context.Context, chain local.Chain, busy chains.Address) (err error) {
	blockTime := chain.Settings().BlockTime
	ticker := time.NewTicker(blockTime)
	defer ticker.Stop()
	for age := time.Duration(0); err == nil; age += blockTime {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		if age%paymentEvery < blockTime {
			_, err = chain.Pay(ctx, local.Payment{To: busy, Amount: chains.MustAmount("1")})
		} else {
			err = chain.Mine(1)
		}
	}
	return err
}
