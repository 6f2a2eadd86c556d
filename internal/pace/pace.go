// Package pace waits and repeats, for no longer than a context lasts.
package pace

import (
	"cmp"
	"context"
	"log/slog"
	"time"
)

// Pause waits, and reports whether the context still lasts.
func Pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
	return ctx.Err() == nil
}

// Chore is work that is done again and again.
type Chore struct {
	// Name is for the log, such as "expiring sessions".
	Name string
	// Every is the pause before each run. First, if set, is the one before the first.
	Every, First time.Duration
	Do           func(context.Context) error
}

// Repeat does the chore until ctx ends, and logs the first of each run of failures.
func (c Chore) Repeat(ctx context.Context, log *slog.Logger) {
	failing := false
	for wait := cmp.Or(c.First, c.Every); Pause(ctx, wait); wait = c.Every {
		err := c.Do(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			log.Warn(c.Name+" failed", "error", err)
		}
		failing = err != nil
	}
}
