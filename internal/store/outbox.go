package store

import (
	"context"

	"github.com/tollbell/tollbell/internal/events"
)

// enqueue writes a delivery of each event to each endpoint that wants it.
func (tx *Tx) enqueue(context.Context, []events.Event) error { return nil }
