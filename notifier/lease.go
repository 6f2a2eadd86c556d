package notifier

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/store"
)

// idleLimit is how long a lane keeps its lease with nothing to send.
const idleLimit = 5 * time.Minute

// leaseEnd is when a lane stops, if its lease was asked for at a time and never
// renewed. It is early, so that no attempt is under way when another takes over.
func (d *dispatcher) leaseEnd(asked time.Time) time.Time { return asked.Add(d.leaseTerm * 9 / 10) }

// openLanes leases the wanted endpoints.
func (d *dispatcher) openLanes(ctx context.Context) error {
	if len(d.wanted) == 0 {
		return nil
	}
	var leased []delivery.Endpoint
	var asked time.Time
	if err := d.store.Update(ctx, func(tx *store.Tx) (err error) {
		asked = time.Now()
		leased, err = tx.LeaseEndpoints(ctx, d.name, slices.Collect(maps.Keys(d.wanted)), d.leaseTerm)
		return err
	}); err != nil {
		return err
	}
	for _, endpoint := range leased {
		route, err := d.routeTo(ctx, endpoint)
		if err != nil {
			return err
		}
		d.lanes[endpoint.ID] = newLane(ctx, d, route, d.leaseEnd(asked))
		delete(d.wanted, endpoint.ID)
	}
	maps.Copy(d.refused, d.wanted)
	clear(d.wanted)
	return nil
}

// keepLeases gives up the leases of lanes that have finished, and renews the rest.
func (d *dispatcher) keepLeases(ctx context.Context) error {
	now := time.Now()
	var finished []delivery.EndpointID
	for id, l := range d.lanes {
		if l.feed.unrecorded == 0 && now.Sub(l.feed.usedAt) > idleLimit {
			l.close()
		}
		if l.finish() {
			finished = append(finished, id)
			delete(d.lanes, id)
		}
	}
	if len(finished) > 0 {
		d.surveyAt = now // one may have been switched on again, or have lost its lease to an outage
		if _, _, err := d.renew(ctx, finished, 0); err != nil {
			return err
		}
	}
	if len(d.lanes) == 0 || now.Before(d.renewAt) {
		return nil
	}
	renewed, asked, err := d.renew(ctx, slices.Collect(maps.Keys(d.lanes)), d.leaseTerm)
	if err != nil {
		return err
	}
	d.renewAt = now.Add(d.leaseTerm / 5)
	for _, id := range renewed {
		d.lanes[id].extend(d.leaseEnd(asked))
	}
	return nil
}

// renew outlives ctx, since attempts go on for a while after it ends.
func (d *dispatcher) renew(ctx context.Context, held []delivery.EndpointID, term time.Duration) (renewed []delivery.EndpointID, asked time.Time, err error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), d.leaseTerm)
	defer cancel()
	err = d.store.Update(ctx, func(tx *store.Tx) (err error) {
		asked = time.Now()
		renewed, err = tx.RenewEndpoints(ctx, d.name, held, term)
		return err
	})
	return renewed, asked, err
}
