package pace_test

import (
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/pace"
)

var (
	askedAt = time.Date(2027, time.January, 15, 8, 0, 0, 0, time.UTC)
	waits   = map[string]time.Duration{
		"5": 5 * time.Second, "-1": 0, "soon": 0, "": 0, "18446744073709551615": time.Hour,
		"Fri, 15 Jan 2027 08:10:00 GMT": 10 * time.Minute,
		"Fri, 15 Jan 2027 07:00:00 GMT": 0,
		"Fri, 31 Dec 9999 23:59:59 GMT": time.Hour,
	}
)

func TestRetryAfterIsReadAsSecondsOrADate(t *testing.T) {
	for header, want := range waits {
		if got := pace.RetryAfter(header, askedAt, time.Hour); got != want {
			t.Errorf("%q: got %v, want %v", header, got, want)
		}
	}
}

func FuzzRetryAfterIsNeverNegativeOrAboveItsLimit(f *testing.F) {
	for header := range waits {
		f.Add(header)
	}
	f.Fuzz(func(t *testing.T, header string) {
		if wait := pace.RetryAfter(header, askedAt, time.Hour); wait < 0 || wait > time.Hour {
			t.Errorf("got %v", wait)
		}
	})
}
