package api

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"unicode/utf8"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/throttle"
)

const (
	// maxBody holds 10,000 wallets.
	maxBody  = 4 << 20
	maxDepth = 32
	// keyRate is requests a second for one key, and failureRate wrong keys a
	// second from one address. Each may burst to ten seconds' worth.
	keyRate     = 2000
	failureRate = 5
)

type floodGate struct{ keys, failures *throttle.Limiter }

func newFloodGate() *floodGate {
	return &floodGate{throttle.New(keyRate, 10*keyRate), throttle.New(failureRate, 10*failureRate)}
}

func (f *floodGate) allowKey(id merchant.KeyID) bool   { return f.keys.Allow(string(id)) }
func (f *floodGate) allowFailure(r *http.Request) bool { return f.failures.Allow(throttle.Client(r)) }

// checkRequest refuses what is too large, too deep, or no text that a database can hold.
func checkRequest(w http.ResponseWriter, r *http.Request) error {
	texts := []string{r.URL.Path, r.Header.Get("Idempotency-Key")}
	for _, values := range r.URL.Query() {
		texts = append(texts, values...)
	}
	if !store.Storable(texts...) {
		return fault.Invalid.New("the URL or a header holds a NUL character, or is not UTF-8")
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if errors.As(err, new(*http.MaxBytesError)) {
		return huma.NewError(http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is larger than %d MB", maxBody>>20))
	}
	if err != nil {
		return huma.Error400BadRequest("the body was cut off")
	}
	body = bytes.TrimPrefix(body, []byte("\ufeff"))
	r.Body = io.NopCloser(bytes.NewReader(body))
	// Every body is JSON, and curl -d calls it a form.
	r.Header.Set("Content-Type", "application/json")
	return checkJSON(body)
}

// checkJSON looks only at depth and characters. The decoder judges the syntax.
func checkJSON(body []byte) error {
	if !utf8.Valid(body) {
		return fault.Invalid.New("the body is not UTF-8: send JSON in UTF-8")
	}
	depth, quoted := 0, false
	for i := 0; i < len(body); i++ {
		switch c := body[i]; {
		case quoted && c == '\\':
			if bytes.HasPrefix(body[i:], []byte(`\u0000`)) {
				return fault.Invalid.New("the body holds a NUL character")
			}
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{' || c == '[':
			if depth++; depth > maxDepth {
				return fault.Invalid.New("the body is nested deeper than %d levels", maxDepth)
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	return nil
}
