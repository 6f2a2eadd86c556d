package notifier

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/pace"
	"github.com/tollbell/tollbell/internal/webhooks"
)

const (
	// maxRead is how much of a reply is read, and maxKept how much is logged.
	maxRead = 16 << 10
	maxKept = 1 << 10
)

// attempt makes one request, and returns any wait that the reply asked for.
func (n *Notifier) attempt(ctx context.Context, to *route, job *delivery.Job) (attempt delivery.Attempt, asked time.Duration) {
	attempt = delivery.Attempt{Delivery: job.Delivery, StartedAt: time.Now(), URL: to.URL}
	ctx, cancel := context.WithDeadline(ctx, attempt.StartedAt.Add(to.timeout))
	defer cancel()
	response, err := n.post(ctx, to, job, attempt.StartedAt)
	if err != nil {
		attempt.Error = to.printable(egress.Describe(err))
	} else {
		attempt.Status = response.StatusCode
		if response.ContentLength != 0 && response.StatusCode != http.StatusSwitchingProtocols {
			reply, _ := io.ReadAll(io.LimitReader(response.Body, maxRead)) // the status has decided already
			attempt.Reply = to.printable(string(reply))
		}
		_ = response.Body.Close()
		asked = pace.RetryAfter(response.Header.Get("Retry-After"), time.Now(), delivery.MaxAsked)
		if attempt.Status >= 300 && attempt.Status < 400 {
			attempt.Error = "redirects are not followed: give the webhook its final URL"
		}
	}
	attempt.Duration = time.Since(attempt.StartedAt)
	n.metrics.observe(job, attempt)
	return attempt, asked
}

func (n *Notifier) post(ctx context.Context, to *route, job *delivery.Job, now time.Time) (*http.Response, error) {
	if to.broken != nil {
		return nil, to.broken
	}
	header, body, err := to.format.Render(format.Message{Event: &job.Event, Seller: to.seller, SentAt: now, Secrets: to.secretsAt(now), Options: to.Options})
	if err != nil {
		return nil, err
	}
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil }
	request := http.Request{Method: http.MethodPost, URL: to.target, Header: header, ContentLength: int64(len(body)), GetBody: open}
	request.Body, _ = open()
	return n.registry.Client.Transport.RoundTrip(request.WithContext(ctx))
}

// printable makes a receiver's text fit to store: short, valid, and without
// the secrets that it may echo.
func (r *route) printable(text string) string {
	for _, secret := range []string{r.secret, r.oldSecret} {
		// A very short secret is more likely to turn up by chance, unless we sent it.
		if len(secret) >= 6 || secret != "" && r.LegacySecretHeaders {
			text = strings.ReplaceAll(text, secret, webhooks.Hidden)
		}
	}
	text = strings.Clone(text[:min(len(text), maxKept)])
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", ""), "?")
}
