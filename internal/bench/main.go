// Command bench builds the tollbell binary, drives it as a child process on
// SQLite and on PostgreSQL, and prints each figure beside its floor from the
// same run. It checks the results too. All traffic stays on loopback. It reads
// memory use from /proc, so it needs Linux. See docs/performance.md.
//
//	go run ./internal/bench [flags] [benchmark ...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/tollbell/tollbell/internal/throwaway"
)

type benchmark struct {
	name, title string
	run         func(context.Context, *bench) error
}

var benchmarks = []benchmark{
	{"catchup", "Catching up 5,000 blocks", eachEngine(catchUp)},
	{"latency", "From a block to its webhook", eachEngine(latency)},
	{"deliveries", "Deliveries over 100 endpoints", eachEngine(deliveries)},
	{"million", "Catching up with a million addresses", eachEngine(million)},
	{"stingy", "An hour behind, through a distant and stingy node", eachEngine(stingy)},
	{"chains", "Solana and Stellar", eachEngine(otherChains)},
	{"calls", "RPC calls a day", callsPerDay},
	{"growth", "Growth", eachEngine(growth)},
	{"soak", "Soak", soak},
}

// bench is what all benchmarks share.
type bench struct {
	binary, folder string
	runs           int
	soak           time.Duration
	engines        []engine
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	run := run
	if os.Getenv(roleVariable) != "" {
		run = playRole
	}
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	b := &bench{}
	flag.IntVar(&b.runs, "runs", 5, "how many runs a median is taken of")
	flag.DurationVar(&b.soak, "soak", 10*time.Minute, "the length of the soak")
	flag.StringVar(&b.binary, "binary", "", "the tollbell `program` to measure (default: build ./cmd/tollbell)")
	only := flag.String("database", "", "sqlite or postgres (default: both)")
	flag.Parse()
	chosen, err := choose(flag.Args())
	if err != nil {
		return err
	}
	if b.runs < 1 || b.soak < time.Minute || !slices.Contains([]string{"", "sqlite", "postgres"}, *only) {
		return errors.New("-runs must be 1 or more, -soak 1m or more, and -database sqlite or postgres")
	}
	if b.folder, err = os.MkdirTemp("", "tollbell-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.folder)
	if err := b.build(ctx); err != nil {
		return err
	}
	if *only != "postgres" {
		b.engines = append(b.engines, engine{name: "SQLite", folder: b.folder})
	}
	if *only != "sqlite" {
		server, err := throwaway.StartPostgres(ctx)
		if err != nil {
			return fmt.Errorf("%w: pass -database sqlite to do without", err)
		}
		defer server.Close()
		b.engines = append(b.engines, engine{name: "PostgreSQL", server: server})
	}
	for _, next := range chosen {
		fmt.Printf("\n%s\n", next.title)
		if err := next.run(ctx, b); err != nil {
			return fmt.Errorf("%s: %w", next.name, err)
		}
	}
	return nil
}

// choose returns the benchmarks named, or all for none.
func choose(names []string) (chosen []benchmark, err error) {
	var known []string
	for _, candidate := range benchmarks {
		if known = append(known, candidate.name); len(names) == 0 || slices.Contains(names, candidate.name) {
			chosen = append(chosen, candidate)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("there is no benchmark %q: put flags first, and choose from %s", name, strings.Join(known, ", "))
		}
	}
	return chosen, nil
}

func (b *bench) build(ctx context.Context) error {
	if b.binary != "" {
		return nil
	}
	b.binary = filepath.Join(b.folder, "tollbell")
	if output, err := exec.CommandContext(ctx, "go", "build", "-o", b.binary, "github.com/tollbell/tollbell/cmd/tollbell").CombinedOutput(); err != nil {
		return fmt.Errorf("building tollbell: %w: %s", err, output)
	}
	return nil
}

func eachEngine(run func(context.Context, *bench, engine) error) func(context.Context, *bench) error {
	return func(ctx context.Context, b *bench) error {
		for _, e := range b.engines {
			if err := run(ctx, b, e); err != nil {
				return fmt.Errorf("%s: %w", e.name, err)
			}
		}
		return nil
	}
}
