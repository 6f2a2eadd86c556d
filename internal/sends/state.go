package sends

import (
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
)

// Reason is why a send failed.
type Reason string

// The reasons. A transaction that is Refused, Denied or ApprovalExpired could still land.
const (
	Refused         Reason = "refused"
	Denied          Reason = "denied"
	ApprovalExpired Reason = "approval_expired"
	// Cancelled is an intent that the merchant withdrew.
	Cancelled Reason = "cancelled"
	Reverted  Reason = "reverted"
	Replaced  Reason = "replaced"
	// Expired is a transaction that can enter no further block.
	Expired Reason = "expired"
	// TransferMissing is a transaction that succeeded and gave the recipient none of the token.
	TransferMissing Reason = "transfer_missing"
)

// Failure is why a send failed.
type Failure struct {
	Reason Reason `json:"reason,omitempty"`
	Detail string `json:"detail,omitempty"`
	// Final is false while the transaction could still land.
	Final bool `json:"final,omitempty"`
}

const (
	// A transaction is stuck after stuckAfter, and an intent after intentStuckAfter.
	stuckAfter       = 15 * time.Minute
	intentStuckAfter = 24 * time.Hour
	// unapprovedWatch is how long an intent is still looked for after it was not approved.
	unapprovedWatch = 7 * 24 * time.Hour
	// The wait between looks is a tenth of a send's age, within these bounds.
	shortestWait  = 500 * time.Millisecond
	longestMined  = 15 * time.Second
	longestWait   = 10 * time.Minute
	longestFailed = 24 * time.Hour
)

// Stir has the send looked at now, and often again.
func (s *Send) Stir(now time.Time) { s.Pursuit.ActiveAt, s.NextAt = now, now }

// Postpone sets when to look at the send next.
func (s *Send) Postpone(now time.Time) {
	age, longest := now.Sub(s.Pursuit.ActiveAt), longestWait
	if s.Status == Failed {
		longest = longestFailed
	}
	switch {
	case s.Settled(), s.Kind() == Intent && s.Status == Failed && age > unapprovedWatch:
		s.NextAt = time.Time{}
	case s.Kind() == Intent: // the scan brings its transfer, and this is only a backstop
		s.NextAt = now.Add(longestWait)
	default:
		s.NextAt = now.Add(min(max(age/10, shortestWait), longest))
	}
}

// AwaitConfirmation postpones a send that is in a block, by less than a long wait for that block would.
func (s *Send) AwaitConfirmation(now time.Time) {
	s.NextAt = now.Add(min(max(now.Sub(s.Pursuit.ActiveAt)/10, shortestWait), longestMined))
}

// Stuck reports whether it has been undecided so long that a person should look.
func (s *Send) Stuck(now time.Time) bool {
	patience := stuckAfter
	if s.Kind() == Intent {
		patience = intentStuckAfter
	}
	return s.Status == Pending && s.Approval != approvals.Pending && now.Sub(s.Pursuit.ActiveAt) > patience
}

// Broadcastable reports whether its bytes may go to a node now.
func (s *Send) Broadcastable() bool {
	return s.Kind() == Signed && s.Status == Pending && s.Authorized() && !s.Pursuit.Halted && s.Landing.Block == 0
}

// BeginBroadcast must be stored before the bytes leave. The attempt then counts
// as one that may have succeeded, across a crash too, until NoteRefusal.
func (s *Send) BeginBroadcast() {
	s.Pursuit.Unrefused++
	s.Pursuit.Refusal = ""
}

// NoteRefusal records a node's definite no to one broadcast.
func (s *Send) NoteRefusal(refusal *chains.Refusal) {
	s.Pursuit.Unrefused--
	if s.Pursuit.Refusal = refusal.Error(); s.Status == Pending {
		s.Remark = refusal.Error()
	}
}

// Attempt is what a chain needs to trace the send.
func (s *Send) Attempt(confirmed uint64) chains.Attempt {
	p := s.Pursuit
	return chains.Attempt{Hash: s.Hash, Raw: p.Raw, Since: p.Since, Confirmed: confirmed, LastValidHeight: p.LastValidHeight, Notes: p.Notes}
}

// Learn keeps what a trace found that later ones need.
func (s *Send) Learn(fate chains.Fate, confirmed uint64) {
	if len(fate.Notes) > 0 {
		s.Pursuit.Notes = fate.Notes
	}
	s.Pursuit.Abroad = s.Pursuit.Abroad || fate.Pooled || fate.Landed != nil
	s.Pursuit.TracedTo = confirmed
}

// Stopped returns the failure of a pending send that, as far as anyone knows,
// never reached a node and now will not. Ask only after a trace found nothing.
func (s *Send) Stopped() (failure Failure, stopped bool) {
	switch {
	case s.Status != Pending || s.Pursuit.Abroad || s.Pursuit.Unrefused > 0:
		return failure, false
	case s.Approval == approvals.Denied:
		return Failure{Reason: Denied, Detail: "its approval was denied"}, true
	case s.Approval == approvals.Expired:
		return Failure{Reason: ApprovalExpired, Detail: "nobody approved it in time"}, true
	}
	return Failure{Reason: Refused, Detail: s.Pursuit.Refusal}, s.Pursuit.Refusal != ""
}

// Complete ends the send well, even one that had failed.
func (s *Send) Complete(landing Landing, now time.Time) {
	s.Status, s.Landing, s.Failure, s.Remark, s.EndedAt, s.NextAt = Completed, landing, Failure{}, "", now, time.Time{}
}

// Fail ends the send, for good if the failure is final.
func (s *Send) Fail(failure Failure, landing Landing, now time.Time) {
	if s.Status != Failed {
		s.EndedAt, s.Pursuit.ActiveAt = now, now
	}
	s.Status, s.Landing, s.Failure, s.Remark, s.Pursuit.Halted = Failed, landing, failure, "", true
	s.Postpone(now)
}

// Reopen makes the send pending again.
func (s *Send) Reopen(now time.Time) {
	s.Status, s.Landing, s.Failure, s.Remark, s.EndedAt = Pending, Landing{}, Failure{}, "", time.Time{}
	s.Pursuit.Refusal, s.Pursuit.TracedTo = "", 0
	s.Stir(now)
}

// Rewind forgets what the send had from blocks that a reorg may have replaced.
func (s *Send) Rewind(now time.Time) {
	if s.Status == Failed && !s.Failure.Final { // no block decided that
		s.Landing = Landing{}
		s.Stir(now)
		return
	}
	s.Reopen(now)
}

// News reports whether the merchant has yet to hear of this outcome, and notes that they will.
func (s *Send) News() bool {
	outcome := string(s.Status) + " " + string(s.Failure.Reason) + string(s.Landing.Hash)
	news := outcome != s.Pursuit.Told
	s.Pursuit.Told = outcome
	return news
}
