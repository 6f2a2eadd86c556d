package pace

import (
	"net/http"
	"strconv"
	"time"
)

// RetryAfter reads a Retry-After header, in seconds or as a date, as a wait of
// at most limit. One that is missing or unreadable is no wait.
func RetryAfter(header string, now time.Time, limit time.Duration) time.Duration {
	if header == "" {
		return 0
	}
	if seconds, err := strconv.ParseUint(header, 10, 64); err == nil {
		return time.Duration(min(seconds, uint64(limit.Seconds()))) * time.Second
	}
	if at, err := http.ParseTime(header); err == nil {
		return min(max(at.Sub(now), 0), limit)
	}
	return 0
}
