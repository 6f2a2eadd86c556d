package main

import (
	"context"
	"errors"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tollbell/tollbell/internal/bench/synthchain"
)

// soak sells an order in each block, at Base's pace, on every database at once.
func soak(ctx context.Context, b *bench) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, e := range b.engines {
		group.Go(func() error {
			s, err := openShop(ctx, e)
			if err != nil {
				return err
			}
			defer s.close()
			if err := b.with(ctx, s.setup(time.Second, true), func(d *daemon) error { return s.soak(ctx, d, e, b.soak) }); err != nil {
				return err
			}
			return s.expectSales(ctx)
		})
	}
	return group.Wait()
}

func (s *shop) soak(ctx context.Context, d *daemon, e engine, length time.Duration) error {
	gauges := []struct {
		name, metric string
		unit         float64
		tenths       [10]samples
	}{
		{name: "resident MB", metric: "process_resident_memory_bytes", unit: 1e6},
		{name: "heap MB", metric: "go_memstats_heap_inuse_bytes", unit: 1e6},
		{name: "goroutines", metric: "go_goroutines", unit: 1},
		{name: "open files", metric: "process_open_fds", unit: 1},
	}
	var times sales
	_, err := d.awaitBlock(ctx, 1)
	for began := time.Now(); time.Since(began) < length && err == nil; {
		gauge, tenth := &gauges[s.orders%len(gauges)], min(10*time.Since(began)/length, 9)
		value, unread := d.metric(ctx, gauge.metric)
		gauge.tenths[tenth].add(value / gauge.unit)
		err = errors.Join(unread, send(ctx, http.MethodGet, d.url+lists[s.orders%len(lists)], ""), s.sell(ctx, d, synthchain.BlockTime, &times))
	}
	if err != nil {
		return err
	}
	report(e.name, "sales", "%d in %s", s.orders, length)
	for _, gauge := range gauges {
		var medians []float64
		for _, tenth := range gauge.tenths {
			if len(tenth) > 0 {
				medians = append(medians, tenth.median())
			}
		}
		report(e.name, gauge.name+", by tenths", "%.0f", medians)
	}
	return nil
}
