package notifier

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	// pollInterval bounds the delay of work that no signal announced.
	pollInterval = time.Second
	// errorPause is the wait after the database fails.
	errorPause      = 500 * time.Millisecond
	databaseTimeout = 30 * time.Second
	// fetchBatch is how many jobs a lane is given at once.
	fetchBatch = 64
)

// dispatcher is one Run. Only its own goroutine touches its maps and each lane's feed.
type dispatcher struct {
	*Notifier
	name     store.Dispatcher
	inbox    *store.Inbox
	recorder *recorder
	// nudged receives when a lane wants jobs or has finished, or results are recorded.
	nudged  chan struct{}
	workers sync.WaitGroup

	lanes map[delivery.EndpointID]*lane
	// wanted holds the endpoints that have work and no lane.
	wanted map[delivery.EndpointID]bool
	// refused holds those that could not be leased since the last survey.
	refused           map[delivery.EndpointID]bool
	surveyAt, renewAt time.Time
}

// feed is what the dispatcher knows of a lane's rows in the queue.
type feed struct {
	// after is the last sequence read for a first attempt, and more says that others may follow.
	after int64
	more  bool
	// retryAt is when the next retry that was not read is due, or zero.
	retryAt time.Time
	// retries holds those that were read and are not yet recorded.
	retries map[delivery.Turn]bool
	// unrecorded counts all jobs that were read and are not yet recorded.
	unrecorded int
	usedAt     time.Time
}

func newDispatcher(n *Notifier) *dispatcher {
	d := &dispatcher{
		Notifier: n, name: store.Dispatcher(rand.Text()), inbox: store.NewInbox(), nudged: make(chan struct{}, 1),
		lanes: map[delivery.EndpointID]*lane{}, wanted: map[delivery.EndpointID]bool{}, refused: map[delivery.EndpointID]bool{},
	}
	d.recorder = newRecorder(d)
	return d
}

func (d *dispatcher) nudge() { ring(d.nudged) }

func ring(bell chan<- struct{}) {
	select {
	case bell <- struct{}{}:
	default:
	}
}

func (d *dispatcher) run(ctx context.Context) {
	defer d.workers.Wait()
	timer, stopping, troubled := time.NewTimer(0), ctx.Done(), false
	defer timer.Stop()
	for stopping != nil || len(d.lanes) > 0 {
		select {
		case <-stopping:
			stopping = nil
		case <-d.inbox.Ready():
		case <-d.nudged:
		case <-timer.C:
		}
		err := d.step(ctx)
		if err != nil && !troubled && ctx.Err() == nil {
			d.log.Error("webhooks wait for the database", "error", err)
		} else if err == nil && troubled {
			d.log.Info("webhooks have the database again")
		}
		if troubled = err != nil; troubled {
			d.surveyAt = time.Time{}
			pause(stopping, errorPause)
		}
		timer.Reset(time.Until(d.nextStep()))
	}
}

func pause(interrupt <-chan struct{}, length time.Duration) {
	select {
	case <-interrupt:
	case <-time.After(length):
	}
}

// step does all that is due. Once ctx has ended, that is only seeing the lanes out.
func (d *dispatcher) step(ctx context.Context) error {
	d.acknowledge(d.recorder.takeRecorded())
	if ctx.Err() != nil {
		d.surveyAt = time.Now().Add(pollInterval)
		for _, l := range d.lanes {
			l.close()
		}
		return d.keepLeases(ctx)
	}
	if err := d.keepLeases(ctx); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, databaseTimeout)
	defer cancel()
	news := d.inbox.Take()
	for id := range news.Queued {
		if l := d.lanes[id]; l != nil {
			l.feed.more = true
		} else if !d.refused[id] {
			d.wanted[id] = true
		}
	}
	if news.Changed || !time.Now().Before(d.surveyAt) {
		if err := d.survey(ctx); err != nil {
			return err
		}
	}
	if err := d.openLanes(ctx); err != nil {
		return err
	}
	return d.feedLanes(ctx)
}

func (d *dispatcher) nextStep() time.Time {
	next := d.surveyAt
	if len(d.lanes) > 0 && d.renewAt.Before(next) {
		next = d.renewAt
	}
	for _, l := range d.lanes {
		if at := l.feed.retryAt; !at.IsZero() && at.Before(next) {
			if _, wantsRetries := l.appetite(); wantsRetries {
				next = at
			}
		}
	}
	return next
}

func (d *dispatcher) acknowledge(recorded []outcome) {
	for i := range recorded {
		result, feed := &recorded[i].Result, &recorded[i].lane.feed
		feed.unrecorded--
		delete(feed.retries, result.Turn)
		if result.Status == delivery.Pending && (feed.retryAt.IsZero() || result.RetryAt.Before(feed.retryAt)) {
			feed.retryAt = result.RetryAt
		}
	}
}

// survey finds the work, and the changes to endpoints, that no signal named.
func (d *dispatcher) survey(ctx context.Context) error {
	backlogs, err := d.store.Backlogs(ctx, d.name)
	if err != nil {
		return err
	}
	d.surveyAt = time.Now().Add(pollInterval)
	clear(d.refused)
	listed := make(map[delivery.EndpointID]bool, len(d.lanes))
	for _, backlog := range backlogs {
		l := d.lanes[backlog.Endpoint]
		if l == nil {
			if backlog.Newest > 0 || !backlog.RetryAt.IsZero() && backlog.RetryAt.Before(d.surveyAt) {
				d.wanted[backlog.Endpoint] = true
			}
			continue
		}
		listed[backlog.Endpoint] = true
		l.feed.more, l.feed.retryAt = backlog.Newest > l.feed.after, backlog.RetryAt
		if backlog.Version != l.route.Load().Version {
			if err := d.reload(ctx, l); err != nil {
				return err
			}
		}
	}
	for id, l := range d.lanes {
		if !listed[id] { // switched off, deleted or taken over
			l.close()
		}
	}
	return nil
}

func (d *dispatcher) reload(ctx context.Context, l *lane) error {
	endpoint, err := d.store.Endpoint(ctx, l.route.Load().Merchant, l.id)
	if errors.Is(err, fault.NotFound) || err == nil && !endpoint.Enabled() {
		l.close()
		return nil
	}
	if err != nil {
		return err
	}
	route, err := d.routeTo(ctx, endpoint)
	if err == nil {
		l.reroute(route)
	}
	return err
}

// feedLanes gives jobs to each lane that is running low.
func (d *dispatcher) feedLanes(ctx context.Context) error {
	now, hungry := time.Now(), map[delivery.EndpointID]int64{}
	for id, l := range d.lanes {
		retryDue := !l.feed.retryAt.IsZero() && !l.feed.retryAt.After(now)
		if !l.feed.more && !retryDue {
			continue
		}
		wantsFirsts, wantsRetries := l.appetite()
		if l.feed.more && wantsFirsts {
			hungry[id] = l.feed.after
		}
		if retryDue && wantsRetries {
			if err := d.feedRetries(ctx, l, now); err != nil {
				return err
			}
		}
	}
	if len(hungry) == 0 {
		return nil
	}
	jobs, err := d.store.FirstAttempts(ctx, hungry, fetchBatch)
	if err != nil {
		return err
	}
	for id := range hungry {
		d.lanes[id].feed.more = false
	}
	for len(jobs) > 0 {
		l, count := d.lanes[jobs[0].Endpoint], 1
		for count < len(jobs) && jobs[count].Endpoint == l.id {
			count++
		}
		if err := d.give(ctx, l, jobs[:count]); err != nil {
			return err
		}
		l.feed.after, l.feed.more = jobs[count-1].Event.Sequence, count == fetchBatch
		jobs = jobs[count:]
	}
	return nil
}

func (d *dispatcher) feedRetries(ctx context.Context, l *lane, now time.Time) error {
	due, next, err := d.store.Retries(ctx, l.id, now, len(l.feed.retries)+fetchBatch)
	if err != nil {
		return err
	}
	var unread []delivery.Job
	for _, job := range due {
		if !l.feed.retries[job.Turn] {
			unread = append(unread, job)
		}
	}
	if err := d.give(ctx, l, unread); err != nil {
		return err
	}
	for _, job := range unread {
		l.feed.retries[job.Turn] = true
	}
	l.feed.retryAt = next
	return nil
}

func (d *dispatcher) give(ctx context.Context, l *lane, jobs []delivery.Job) error {
	// A merchant's first wallet may be newer than the lane.
	if route := l.route.Load(); route.format.NamesSeller && route.seller == "" {
		if err := d.reload(ctx, l); err != nil {
			return err
		}
	}
	l.feed.usedAt = time.Now()
	l.feed.unrecorded += len(jobs)
	l.add(jobs)
	return nil
}
