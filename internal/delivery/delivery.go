package delivery

import (
	"strconv"
	"time"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
)

// ID names a delivery.
type ID string

// Status is where a delivery stands.
type Status string

// The statuses. A delivery in any of them can be sent again.
const (
	Pending   Status = "pending"
	Delivered Status = "delivered"
	Failed    Status = "failed"
)

// Delivery is one event on its way to one endpoint.
type Delivery struct {
	ID        ID
	Merchant  merchant.ID
	Endpoint  EndpointID
	Format    Format
	Event     events.ID
	EventType events.Type
	Object    string
	Status    Status
	CreatedAt time.Time
	// NextAttemptAt is set while it waits for a retry.
	NextAttemptAt time.Time
	FailedAt      time.Time
	// Attempts counts them all, and Last is the latest, if there is one.
	Attempts int
	Last     Attempt
}

// Attempt is one request and its outcome.
type Attempt struct {
	Delivery  ID
	StartedAt time.Time
	Duration  time.Duration
	URL       string
	// Status is 0 if no reply came. Error then says why.
	Status int
	// Reply is the start of the reply's body.
	Reply string
	Error string
}

// Succeeded reports whether the receiver took the delivery.
func (a Attempt) Succeeded() bool { return a.Status >= 200 && a.Status < 300 }

// EndedAt is when the outcome was known.
func (a Attempt) EndedAt() time.Time { return a.StartedAt.Add(a.Duration) }

// Outcome says in a few words how it went.
func (a Attempt) Outcome() string {
	if a.Status == 0 {
		return a.Error
	}
	return "HTTP " + strconv.Itoa(a.Status)
}

// Turn is a delivery's place in the queue. A replay gives it a new one, so the
// result of an attempt that was under way cannot undo the replay.
type Turn struct {
	Delivery ID
	// DueAt is zero for a delivery that was never attempted.
	DueAt time.Time
}

// Job is a queued delivery, with its event.
type Job struct {
	Turn
	Endpoint EndpointID
	// Tries counts its attempts since it was queued or replayed.
	Tries int
	Event events.Event
}

// Result is what an attempt does to a Job.
type Result struct {
	Turn    Turn
	Attempt Attempt
	Status  Status
	// Tries and RetryAt are for one that stays Pending.
	Tries   int
	RetryAt time.Time
}
