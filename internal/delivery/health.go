package delivery

import (
	"math/rand/v2"
	"net/http"
	"time"
)

const (
	// failingAfter is how many failures in a row make an endpoint failing.
	failingAfter = 5
	// MaxWait bounds a wait in a schedule.
	MaxWait = 30 * 24 * time.Hour
	// MaxAsked bounds one that a receiver asks for.
	MaxAsked = 24 * time.Hour

	minRest      = time.Second
	maxProbeRest = time.Minute
	maxAskedRest = time.Hour
)

// Health is how an endpoint has been answering.
type Health struct {
	// Failures counts failed attempts since the last success.
	Failures int
	// FailingSince is set while it gets only probes: one attempt at a time, with rests between.
	FailingSince time.Time
	// RestingUntil is the earliest time for its next attempt.
	RestingUntil    time.Time
	LastDeliveredAt time.Time
}

// Failing reports whether the endpoint is being probed.
func (h Health) Failing() bool { return !h.FailingSince.IsZero() }

// After returns the health that follows an attempt. Asked is its Retry-After.
func (h Health) After(attempt Attempt, asked time.Duration) Health {
	now := attempt.EndedAt()
	if attempt.Succeeded() {
		if h.Failing() {
			h.RestingUntil = time.Time{}
		}
		return Health{RestingUntil: h.RestingUntil, LastDeliveredAt: now}
	}
	var rest time.Duration
	switch attempt.Status {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusGatewayTimeout:
		rest = min(max(asked, minRest), maxAskedRest)
	case http.StatusServiceUnavailable:
		rest = min(asked, maxAskedRest)
	}
	if h.Failures++; h.Failures >= failingAfter {
		if !h.Failing() {
			h.FailingSince = now
		}
		// Recovery is noticed within a quarter of the outage's length.
		rest = max(rest, min(max(now.Sub(h.FailingSince)/4, minRest), maxProbeRest))
	}
	if until := now.Add(rest); rest > 0 && until.After(h.RestingUntil) {
		h.RestingUntil = until
	}
	return h
}

// Backoff returns the wait after a delivery's tries have all failed, or false
// if the schedule is used up. Jitter only lengthens it, by up to a tenth.
func Backoff(schedule []time.Duration, tries int, asked time.Duration) (time.Duration, bool) {
	if tries > len(schedule) {
		return 0, false
	}
	wait := max(schedule[tries-1], asked)
	return wait + rand.N(wait/10+1), true
}

// Failure is the data of a webhook.failing event.
type Failure struct {
	WebhookID EndpointID `json:"webhookId"`
	Host      string     `json:"host"`
	Failures  int        `json:"failures"`
	// Disabled says that it answered 410, and so was switched off.
	Disabled  bool   `json:"disabled"`
	LastError string `json:"lastError"`
}

// Test is the data of a webhook.test event.
type Test struct {
	WebhookID EndpointID `json:"webhookId"`
	Message   string     `json:"message"`
}
