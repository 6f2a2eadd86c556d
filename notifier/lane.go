package notifier

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/tollbell/tollbell/internal/delivery"
)

const (
	// maxUnrecorded bounds, for one lane, both memory and what a crash sends twice.
	maxUnrecorded = 1024
	// retellAfter keeps an endpoint that comes and goes from flooding the others with the news.
	retellAfter = 10 * time.Minute
)

// lane makes one endpoint's attempts, while its lease lasts. Its workers come
// and go with its jobs, so a slow endpoint holds up only its own.
type lane struct {
	id         delivery.EndpointID
	dispatcher *dispatcher
	route      atomic.Pointer[route]
	feed       feed
	// leased ends with the lease, and cuts off any attempt under way.
	leased context.Context
	abort  context.CancelFunc
	expiry *time.Timer

	mu sync.Mutex
	// firsts is in sequence. retries holds replays and tests too.
	firsts, retries []delivery.Job
	// busy holds the objects that have a first attempt under way.
	busy     map[string]bool
	working  int
	health   delivery.Health
	toldAt   time.Time
	limiter  *rate.Limiter
	alarm    *time.Timer
	leaseEnd time.Time
	closed   bool
	// dropped counts the jobs that will have no result. They stay in the queue.
	dropped int
}

func newLane(ctx context.Context, d *dispatcher, to *route, leaseEnd time.Time) *lane {
	now := time.Now()
	l := &lane{
		id: to.ID, dispatcher: d, busy: map[string]bool{}, health: to.Health, limiter: rate.NewLimiter(to.rate, 1), leaseEnd: leaseEnd,
		feed: feed{more: true, retryAt: now, retries: map[delivery.Turn]bool{}, usedAt: now},
	}
	l.route.Store(to)
	l.leased, l.abort = context.WithCancel(context.WithoutCancel(ctx))
	l.expiry = time.AfterFunc(time.Until(leaseEnd), func() {
		l.close()
		l.abort()
	})
	return l
}

func (l *lane) extend(leaseEnd time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.leaseEnd = leaseEnd
	l.expiry.Reset(time.Until(leaseEnd))
}

// reroute applies a change to the endpoint. The change has ended any rest.
func (l *lane) reroute(to *route) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.route.Swap(to).Version != to.Version {
		l.health.RestingUntil = time.Time{}
		l.limiter.SetLimit(to.rate)
	}
	l.startWorkers()
}

// close starts no more attempts.
func (l *lane) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.shut()
}

func (l *lane) shut() {
	if !l.closed {
		l.closed, l.dropped = true, l.dropped+len(l.firsts)+len(l.retries)
		l.firsts, l.retries = nil, nil
		l.dispatcher.nudge()
	}
}

// finish frees a closed lane whose results are all recorded, and reports whether it is one.
func (l *lane) finish() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.closed || l.feed.unrecorded > l.dropped {
		return false
	}
	if l.alarm != nil {
		l.alarm.Stop()
	}
	l.expiry.Stop()
	l.abort()
	return true
}

// appetite says which kinds of job the lane has room for.
func (l *lane) appetite() (firsts, retries bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	room := !l.closed && l.feed.unrecorded < maxUnrecorded
	return room && len(l.firsts) <= fetchBatch/2, room && len(l.retries) <= fetchBatch/2
}

func (l *lane) add(jobs []delivery.Job) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.closed:
		l.dropped += len(jobs)
	case len(jobs) > 0 && jobs[0].DueAt.IsZero():
		l.firsts = append(l.firsts, jobs...)
	default:
		l.retries = append(l.retries, jobs...)
	}
	l.startWorkers()
}

func (l *lane) startWorkers() {
	for job, ok := l.take(); ok; job, ok = l.take() {
		l.dispatcher.workers.Go(func() { l.work(job) })
	}
}

func (l *lane) work(job delivery.Job) {
	for ok := true; ok; {
		to := l.route.Load()
		attempt, asked := l.dispatcher.attempt(l.leased, to, &job)
		l.mu.Lock()
		l.settle(to, &job, attempt, asked)
		if job, ok = l.take(); ok {
			l.startWorkers()
		}
		l.mu.Unlock()
	}
}

// take removes the next job that may start now, and counts it as under way.
func (l *lane) take() (job delivery.Job, ok bool) {
	to := l.route.Load()
	if l.working >= to.concurrency || l.working > 0 && l.health.Failing() {
		return job, false
	}
	list, index := l.choose()
	if index < 0 {
		return job, false
	}
	now := time.Now()
	if now.After(l.leaseEnd) { // the process was frozen
		l.shut()
		return job, false
	}
	wait := l.health.RestingUntil.Sub(now)
	if wait <= 0 && to.rate != rate.Inf && !l.limiter.AllowN(now, 1) {
		wait = time.Duration((1-l.limiter.TokensAt(now))/float64(to.rate)*float64(time.Second)) + 1
	}
	if wait > 0 {
		l.wakeAfter(wait)
		return job, false
	}
	job = (*list)[index]
	copy((*list)[1:], (*list)[:index])
	(*list)[0] = delivery.Job{}
	if *list = (*list)[1:]; len(*list) == fetchBatch/2 {
		l.dispatcher.nudge()
	}
	if l.working++; isOrdered(&job) {
		l.busy[job.Event.Object] = true
	}
	return job, true
}

// choose prefers replays, then retries, so that a backlog cannot starve them.
// Probes take retries and first attempts in turn, in case only one kind fails.
func (l *lane) choose() (list *[]delivery.Job, index int) {
	mayStart := func(job delivery.Job) bool { return job.Tries == 0 && !l.busy[job.Event.Object] }
	if replay := slices.IndexFunc(l.retries, mayStart); replay >= 0 {
		return &l.retries, replay
	}
	first := slices.IndexFunc(l.firsts, mayStart)
	retry := slices.IndexFunc(l.retries, func(job delivery.Job) bool { return job.Tries > 0 })
	if retry < 0 || first >= 0 && l.health.Failing() && l.health.Failures%2 == 0 {
		return &l.firsts, first
	}
	return &l.retries, retry
}

func isOrdered(job *delivery.Job) bool { return job.Tries == 0 && job.Event.Object != "" }

func (l *lane) wakeAfter(wait time.Duration) {
	if l.alarm != nil {
		l.alarm.Reset(wait)
		return
	}
	l.alarm = time.AfterFunc(wait, func() { l.add(nil) })
}

// settle hands an attempt to the recorder.
func (l *lane) settle(to *route, job *delivery.Job, attempt delivery.Attempt, asked time.Duration) {
	if l.working--; isOrdered(job) {
		delete(l.busy, job.Event.Object)
	}
	if attempt.Status == 0 && l.leased.Err() != nil { // cut off by us: no fault of the endpoint's
		l.dropped++
		l.dispatcher.nudge()
		return
	}
	result := outcome{Result: to.judge(job, attempt, asked), lane: l, route: to, before: l.health, health: l.health.After(attempt, asked)}
	l.health = result.health
	if attempt.Status == http.StatusGone {
		l.shut()
	} else if result.isNews() {
		if result.toldLately = time.Since(l.toldAt) < retellAfter; !result.toldLately {
			l.toldAt = time.Now()
		}
	}
	l.dispatcher.recorder.add(result)
}
