package pool

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/pace"
)

const (
	// MaxReply is the largest reply that is read from a node, in bytes.
	MaxReply       = 128 << 20
	requestTimeout = 30 * time.Second
	// headerTimeout leaves a hung node sooner than a slow download.
	headerTimeout = 15 * time.Second
	// An HTTP/2 connection is pinged after pingAfter of silence. One that died
	// without a word would else be used again and again.
	pingAfter    = 15 * time.Second
	maxErrorBody = 64 << 10
	maxQuoted    = 300
)

// ErrTooLarge means that a reply passed MaxReply: ask for less.
var ErrTooLarge = fmt.Errorf("the reply is larger than %d MB", MaxReply>>20)

var client = &http.Client{
	Timeout: requestTimeout,
	// A redirect would carry the request, and the key in it, to another host.
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	Transport: &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		ForceAttemptHTTP2:     true,
		HTTP2:                 &http.HTTP2Config{SendPingTimeout: pingAfter},
		MaxIdleConnsPerHost:   32,
		IdleConnTimeout:       90 * time.Second,
		TLSHandshakeTimeout:   10 * time.Second,
		ResponseHeaderTimeout: headerTimeout,
		ReadBufferSize:        64 << 10,
	},
}

// StatusError is a reply whose HTTP status is not 2xx.
type StatusError struct {
	Status     int
	RetryAfter time.Duration
	// Body is the start of the reply, with the node's key hidden.
	Body []byte
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("HTTP %d: %s", e.Status, quote(string(e.Body)))
}

// quote makes a node's words fit on one line of a log.
func quote(text string) string {
	if len(text) > maxQuoted {
		text = text[:maxQuoted] + "…"
	}
	return strings.Join(strings.Fields(strings.ReplaceAll(strings.ToValidUTF8(text, ""), "\x00", "")), " ")
}

// Throttled reports whether a node asked us to slow down. A caller that can
// ask for less looks for range limits first: the wording overlaps.
func Throttled(err error) bool {
	if err == nil {
		return false
	}
	if status, ok := errors.AsType[*StatusError](err); ok && (status.Status == http.StatusTooManyRequests || status.Status == http.StatusPaymentRequired) {
		return true
	}
	text := strings.ToLower(err.Error())
	for _, words := range []string{"rate limit", "too many requests", "capacity limit", "request limit", "per second", "quota"} {
		if strings.Contains(text, words) {
			return true
		}
	}
	return false
}

// Get reads a path below the node's URL.
func (n *Node) Get(ctx context.Context, path string, query url.Values) (reply []byte, err error) {
	target := n.url.JoinPath(path)
	merged := target.Query()
	maps.Copy(merged, query)
	target.RawQuery = merged.Encode()
	err = n.send(ctx, exchange{method: http.MethodGet, url: target, calls: 1}, readInto(&reply))
	return reply, err
}

// PostForm posts a form to a path below the node's URL.
func (n *Node) PostForm(ctx context.Context, path string, form url.Values) (reply []byte, err error) {
	request := exchange{http.MethodPost, n.url.JoinPath(path), "application/x-www-form-urlencoded", []byte(form.Encode()), 1}
	err = n.send(ctx, request, readInto(&reply))
	return reply, err
}

// Stream posts JSON that holds so many calls, and hands read the reply as it arrives.
func (n *Node) Stream(ctx context.Context, body []byte, calls int, read func(io.Reader) error) error {
	return n.send(ctx, exchange{http.MethodPost, n.url, "application/json", body, calls}, read)
}

func readInto(reply *[]byte) func(io.Reader) error {
	return func(body io.Reader) (err error) {
		*reply, err = io.ReadAll(body)
		return err
	}
}

type exchange struct {
	method      string
	url         *url.URL
	contentType string
	body        []byte
	calls       int
}

func (n *Node) send(ctx context.Context, e exchange, read func(io.Reader) error) error {
	if err := n.spend(ctx, e.calls); err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, e.method, e.url.String(), bytes.NewReader(e.body))
	if err != nil {
		return n.hide(err)
	}
	request.Header.Set("User-Agent", "tollbell")
	if e.contentType != "" {
		request.Header.Set("Content-Type", e.contentType)
	}
	response, err := client.Do(request)
	if err != nil {
		return n.hide(err)
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		body, _ := io.ReadAll(io.LimitReader(response.Body, maxErrorBody)) // the status alone is worth reporting
		wait := pace.RetryAfter(response.Header.Get("Retry-After"), time.Now(), maxRetryAfter)
		return &StatusError{response.StatusCode, wait, []byte(n.secrets.Replace(string(body)))}
	}
	return n.hide(read(&capped{body: response.Body, left: MaxReply}))
}

type capped struct {
	body io.Reader
	left int
}

func (c *capped) Read(p []byte) (int, error) {
	n, err := c.body.Read(p)
	if c.left -= n; c.left < 0 {
		return n, ErrTooLarge
	}
	return n, err
}

// hidden is an error whose text has lost the node's key.
type hidden struct {
	text  string
	cause error
}

func (h hidden) Error() string { return h.text }
func (h hidden) Unwrap() error { return h.cause }

func (n *Node) hide(err error) error {
	if err == nil {
		return nil
	}
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	return hidden{n.secrets.Replace(err.Error()), err}
}
