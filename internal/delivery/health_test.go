package delivery

import (
	"testing"
	"time"
)

func TestAFailingEndpointRestsLongerUntilItAnswers(t *testing.T) {
	start := time.Unix(1800000000, 0)
	var health Health
	for i, step := range []struct {
		at          time.Duration
		status      int
		asked, rest time.Duration
	}{
		{0, 500, time.Hour, 0},
		{1 * time.Second, 429, 0, time.Second},
		{2 * time.Second, 503, 5 * time.Second, 5 * time.Second},
		{8 * time.Second, 0, 0, 0},
		{10 * time.Second, 404, 0, time.Second},
		{50 * time.Second, 500, 0, 10 * time.Second},
		{time.Hour, 500, 0, time.Minute},
		{2 * time.Hour, 429, 24 * time.Hour, time.Hour},
		{2 * time.Hour, 204, 0, 0},
	} {
		now := start.Add(step.at)
		health = health.After(Attempt{StartedAt: now, Status: step.status}, step.asked)
		if rest := max(health.RestingUntil.Sub(now), 0); rest != step.rest || health.Failing() != (i >= 4 && step.status != 204) {
			t.Errorf("attempt %d: rests %v as %+v", i+1, rest, health)
		}
	}
}

func TestJitterOnlyLengthensAWait(t *testing.T) {
	schedule, seen := []time.Duration{0, time.Minute}, map[time.Duration]bool{}
	for range 100 {
		wait, again := Backoff(schedule, 2, time.Second)
		if seen[wait] = true; !again || wait < time.Minute || wait > 66*time.Second {
			t.Fatalf("got %v, %v", wait, again)
		}
	}
	if _, again := Backoff(schedule, 3, 0); again || len(seen) == 1 {
		t.Errorf("a third retry: %v; distinct waits: %d", again, len(seen))
	}
}
