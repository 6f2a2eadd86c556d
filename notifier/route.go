package notifier

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/format"
)

const (
	defaultConcurrency = 8
	// maxDoubledWait bounds the waits by which a schedule is extended.
	maxDoubledWait = 24 * time.Hour
)

// route is an endpoint with its defaults filled in and its secrets opened. It never changes.
type route struct {
	delivery.Endpoint
	format            *format.Format
	target            *url.URL
	seller            chains.Address
	secret, oldSecret string
	schedule          []time.Duration
	timeout           time.Duration
	concurrency       int
	rate              rate.Limit
	// broken says why no request can be made. Attempts fail with it, so that it is seen.
	broken error
}

func (n *Notifier) routeTo(ctx context.Context, endpoint delivery.Endpoint) (*route, error) {
	to := &route{
		Endpoint: endpoint, schedule: endpoint.Retry,
		concurrency: cmp.Or(endpoint.MaxConcurrent, defaultConcurrency), rate: cmp.Or(rate.Limit(endpoint.RateLimit), rate.Inf),
	}
	var formatErr, urlErr, secretErr, oldSecretErr error
	if to.format, formatErr = format.Of(endpoint.Format); formatErr != nil { // made by a newer replica
		to.format = format.Standard
	}
	to.target, urlErr = url.Parse(endpoint.URL)
	to.secret, secretErr = n.registry.Sealer.Open(endpoint.Secret)
	if to.oldSecret, oldSecretErr = n.registry.Sealer.Open(endpoint.OldSecret); oldSecretErr != nil {
		to.OldSecretUntil = time.Time{}
	}
	to.broken = cmp.Or(formatErr, urlErr, secretErr)
	to.timeout = cmp.Or(endpoint.Timeout, n.settings.Timeout, to.format.Timeout)
	if to.schedule == nil {
		to.schedule = resize(to.format.Retry, n.settings.MaxAttempts)
	}
	if !to.format.NamesSeller {
		return to, nil
	}
	owner, err := n.store.Merchant(ctx, endpoint.Merchant)
	to.seller = owner.SellerID
	return to, err
}

// resize cuts a schedule to so many attempts, or extends it by doubling its last wait.
func resize(schedule []time.Duration, attempts int) []time.Duration {
	if attempts <= 0 {
		return schedule
	}
	schedule = slices.Clone(schedule)
	for len(schedule) < attempts-1 {
		schedule = append(schedule, min(2*schedule[len(schedule)-1], maxDoubledWait))
	}
	return schedule[:attempts-1]
}

// secretsAt returns the secrets that sign at a time.
func (r *route) secretsAt(now time.Time) []string {
	secret := r.secret
	if now.Before(r.OldSecretUntil) {
		if r.format.Overlaps {
			return []string{r.secret, r.oldSecret}
		}
		secret = r.oldSecret
	}
	if secret == "" {
		return nil
	}
	return []string{secret}
}

// judge decides what becomes of a job after an attempt. Asked is its Retry-After.
func (r *route) judge(job *delivery.Job, attempt delivery.Attempt, asked time.Duration) delivery.Result {
	result := delivery.Result{Turn: job.Turn, Attempt: attempt, Status: delivery.Pending, Tries: job.Tries}
	switch {
	case attempt.Succeeded():
		result.Status = delivery.Delivered
	case attempt.Status == http.StatusGone: // it waits for the endpoint to be switched on again
		result.RetryAt = attempt.StartedAt
	default:
		result.Tries++
		wait, again := delivery.Backoff(r.schedule, result.Tries, asked)
		if result.RetryAt = attempt.EndedAt().Add(wait); !again {
			result.Status = delivery.Failed
		}
	}
	return result
}
