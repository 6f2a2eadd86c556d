package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/bench/synthchain"
)

const (
	catchUpBlocks = 5000
	// fromFirstBlock makes every payment final as it is read.
	fromFirstBlock = "start = 1\nconfirm = 1"
	// The floor fetches floorSpan blocks at a time, over floorConnections.
	floorSpan        = 250
	floorConnections = 4
)

// backlog is one way to be 5,000 blocks behind.
type backlog struct {
	name      string
	addresses uint64
	// inFile declares the addresses in the configuration, not through the API.
	inFile bool
	// hooked also delivers each payment to a webhook.
	hooked bool
}

func catchUp(ctx context.Context, b *bench, e engine) error {
	for _, work := range []backlog{
		{name: "1 address", addresses: 1},
		{name: "1 address, and a webhook", addresses: 1, hooked: true},
		{name: "100,000 addresses", addresses: 100_000},
		{name: "100,000 addresses in the file", addresses: 100_000, inFile: true},
	} {
		if err := work.measure(ctx, b, e); err != nil {
			return fmt.Errorf("%s: %w", work.name, err)
		}
	}
	return nil
}

func million(ctx context.Context, b *bench, e engine) error {
	return backlog{name: "1,000,000 addresses", addresses: 1_000_000}.measure(ctx, b, e)
}

// catchUpFigures are those of several runs.
type catchUpFigures struct{ seconds, floor, startUp, calls, memory samples }

func (work backlog) measure(ctx context.Context, b *bench, e engine) error {
	chain, err := startNode(ctx, synthchain.Options{Blocks: catchUpBlocks, Watched: work.addresses}, false)
	if err != nil {
		return err
	}
	defer chain.stop()
	hooks := newSink()
	defer hooks.Close()
	prepared, err := work.prepare(ctx, b, e, hooks)
	if err != nil {
		return err
	}
	var f catchUpFigures
	for range b.runs {
		s := setup{chain: chain.config(fromFirstBlock, false), merchant: prepared.merchant}
		if s.database, err = e.clone(ctx, prepared.database); err != nil {
			return err
		}
		if err := f.run(ctx, b, chain, s); err != nil {
			return err
		}
	}
	report(e.name, work.name, "%.0f blocks/s, floor %.0f: %.2f of it; start-up %.0f ms of %.0f; %.0f calls; peak %.0f MB",
		catchUpBlocks/f.seconds.median(), catchUpBlocks/f.floor.median(), f.floor.median()/f.seconds.median(),
		f.startUp.median(), 1000*f.seconds.median(), f.calls.median(), f.memory.quantile(1))
	return nil
}

// prepare stores the wallets while the chain has no blocks yet.
func (work backlog) prepare(ctx context.Context, b *bench, e engine, hooks *sink) (s setup, err error) {
	empty, err := startNode(ctx, synthchain.Options{}, false)
	if err != nil {
		return s, err
	}
	defer empty.stop()
	var file strings.Builder
	var addresses []string
	for i := range work.addresses {
		if work.inFile {
			file.WriteString(walletConfig("base", synthchain.Watched(i)))
		} else {
			addresses = append(addresses, synthchain.Watched(i))
		}
	}
	if work.hooked {
		file.WriteString(webhookConfig(hooks.URL, "transfer.received"))
	}
	s = setup{chain: empty.config(fromFirstBlock, false), merchant: file.String()}
	if s.database, err = e.create(ctx); err != nil {
		return s, err
	}
	err = b.with(ctx, s, func(d *daemon) error {
		if err := d.addWallets(ctx, "base", addresses); err != nil || work.addresses == 1 {
			return err
		}
		memory, err := d.peakMemory()
		report(e.name, work.name, "stored, once, in %.1f s; peak %.0f MB", time.Since(d.began).Seconds(), memory)
		return err
	})
	if err == nil && s.database.isPostgres() && work.addresses > 1 { // as autovacuum does within a minute
		err = s.database.exec(ctx, "VACUUM ANALYZE wallets")
	}
	return s, err
}

// run times the floor, and then a daemon from its start until its cursor is at the head.
func (f *catchUpFigures) run(ctx context.Context, b *bench, chain node, s setup) error {
	floor, noFloor := chain.floor(ctx, catchUpBlocks, floorSpan, floorConnections)
	before, noCount := ask[float64](ctx, chain, "synth_calls", "")
	if err := errors.Join(noFloor, noCount); err != nil {
		return err
	}
	err := b.with(ctx, s, func(d *daemon) error {
		took, unfinished := d.awaitPayment(ctx, catchUpBlocks)
		after, noCount := ask[float64](ctx, chain, "synth_calls", "")
		memory, noMemory := d.peakMemory()
		f.seconds.add(took.Seconds())
		f.floor.add(floor.Seconds())
		f.startUp.add(milliseconds(d.startUp))
		f.calls.add(after - before)
		f.memory.add(memory)
		return errors.Join(unfinished, noCount, noMemory)
	})
	if err != nil {
		return err
	}
	return s.database.expectPayments(ctx, catchUpBlocks)
}

// stingy catches up with a chain that goes on growing, at the preset's settings.
func stingy(ctx context.Context, b *bench, e engine) error {
	const behind, span, connections = uint64(time.Hour / synthchain.BlockTime), 10, 16
	options := synthchain.Options{Blocks: behind, Latency: 100 * time.Millisecond, MaxRange: span}
	chain, err := startNode(ctx, options, true)
	if err != nil {
		return err
	}
	defer chain.stop()
	s := setup{chain: chain.config("start = 1", false), merchant: walletConfig("base", synthchain.Watched(0))}
	if s.database, err = e.create(ctx); err != nil {
		return err
	}
	var took time.Duration
	var calls float64
	err = b.with(ctx, s, func(d *daemon) (err error) {
		if took, err = d.awaitProgress(ctx, func(at progress) bool { return at.Scanned > behind && at.Scanned == at.Head }); err == nil {
			calls, err = ask[float64](ctx, chain, "synth_calls", "")
		}
		return err
	})
	if err != nil {
		return err
	}
	floor, err := chain.floor(ctx, behind, span, connections)
	report(e.name, "1 address", "no lag after %.1f s, floor %.1f s over %d connections; %.0f calls", took.Seconds(), floor.Seconds(), connections, calls)
	return errors.Join(err, s.database.expectPayments(ctx, behind))
}
