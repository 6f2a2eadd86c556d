package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/pace"
)

// patience bounds every wait.
const patience = 5 * time.Minute

// samples are repeated measurements of one figure.
type samples []float64

func (s *samples) add(value float64) { *s = append(*s, value) }

func (s samples) quantile(share float64) float64 {
	return slices.Sorted(slices.Values(s))[min(int(share*float64(len(s))), len(s)-1)]
}

func (s samples) median() float64 { return s.quantile(0.5) }

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

func report(subject, work, format string, figures ...any) {
	fmt.Printf("  %-11s %-34s %s\n", subject, work, fmt.Sprintf(format, figures...))
}

// await asks at an interval until the answer is yes.
func await(ctx context.Context, what string, interval time.Duration, done func() (bool, error)) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		finished, err := done()
		if err == nil && !finished {
			err = sleep(ctx, interval)
		}
		if err != nil {
			return fmt.Errorf("waiting for %s: %w", what, err)
		}
		if finished {
			return nil
		}
	}
}

// sleep is a pause that can join the errors of the steps around it.
func sleep(ctx context.Context, length time.Duration) error {
	pace.Pause(ctx, length)
	return ctx.Err()
}
