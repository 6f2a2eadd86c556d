package sends

import (
	"bytes"
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/fault"
)

// MakesOnly reports whether the send makes the one transfer and, as far as is known, nothing else.
func (s *Send) MakesOnly(meant Transfer) bool {
	transfers := s.Transfers()
	return len(transfers) == 1 && !s.Pursuit.Opaque && (meant.Fits(transfers[0]) || transfers[0].Fits(meant))
}

// Twin picks, from the sends of a draft's transaction, the one that the draft
// repeats. A hash that states another of the transaction's transfers repeats none.
func Twin(draft Send, others []Send) *Send {
	same := func(other Send) bool {
		return draft.Kind() == Signed || len(draft.Expected) == 0 || len(other.Transfers()) == 0 ||
			slices.ContainsFunc(other.Transfers(), func(t Transfer) bool { return draft.Expected[0].Fits(t) || t.Fits(draft.Expected[0]) })
	}
	for _, named := range []bool{true, false} {
		for i, other := range others {
			if (other.Hash == draft.Hash) == named && same(other) {
				return &others[i]
			}
		}
	}
	return nil
}

// Adopt gives a payout's intent the transaction that is to fulfil it.
func (s *Send) Adopt(draft Send, now time.Time) error {
	switch {
	case s.Status != Pending:
		return fault.Conflict.New("the payout has %s, so it takes no transaction: make a new payout", s.Status)
	case s.Kind() != Intent:
		return fault.Conflict.New("the payout has transaction %s already: send a faster replacement without payoutId, and the payout follows it", s.Hash)
	case !draft.MakesOnly(s.Expected[0]):
		return fault.Invalid.New("the transaction must make the payout's transfer of %s %s to %s, and do nothing else", s.Expected[0].Amount, s.Expected[0].Currency, s.Expected[0].To)
	}
	if draft.Expected[0].From == "" { // a hash that states no sender must not free the payout from its own
		draft.Expected = s.Expected
	}
	draft.Pursuit.Weighed, draft.Pursuit.Told = s.Pursuit.Weighed, s.Pursuit.Told
	s.Hash, s.Expected, s.Pursuit = draft.Hash, draft.Expected, draft.Pursuit
	s.Stir(now)
	return nil
}

// Repeat takes what is new from a draft of the send's own transaction. Bytes
// that were refused get another try. It reports whether bytes are now to go out
// that were not before, so that the limits must be applied again.
func (s *Send) Repeat(draft Send, now time.Time) (again bool, err error) {
	if s.Settled() || s.Hash != draft.Hash || s.Status == Failed && s.Failure.Reason != Refused {
		return false, nil
	}
	if s.Pursuit.LastValidHeight == 0 {
		s.Pursuit.LastValidHeight = draft.Pursuit.LastValidHeight
	}
	switch {
	case s.Kind() == Hash && draft.Kind() == Signed && len(s.Expected) > 0 && !draft.MakesOnly(s.Expected[0]):
		return false, fault.Conflict.New("send %s follows this transaction, and states other transfers than it makes", s.ID)
	case s.Kind() == Hash && draft.Kind() == Signed:
		s.takeBytes(draft)
		s.Stir(now)
		return true, nil
	case s.Kind() == Hash && len(s.Expected) == 0 && len(draft.Expected) > 0:
		s.Expected = draft.Expected
		s.Stir(now)
	case draft.Kind() == Signed && s.Pursuit.Halted && s.Landing.Block == 0 && s.Authorized():
		return true, s.retry(draft, now)
	}
	return false, nil
}

// retry allows for other bytes under one hash: Stellar's leaves the signatures out.
func (s *Send) retry(draft Send, now time.Time) error {
	if !bytes.Equal(s.Pursuit.Raw, draft.Pursuit.Raw) {
		if s.Payout != "" && !draft.MakesOnly(s.Expected[0]) {
			return fault.Conflict.New("send %s has this hash, and other transfers", s.ID)
		}
		s.takeBytes(draft)
		s.Request, s.Approval = "", "" // it was for the other bytes
	}
	s.Pursuit.Halted = false
	s.Reopen(now)
	return nil
}

func (s *Send) takeBytes(draft Send) {
	p, from := &s.Pursuit, draft.Pursuit
	s.Expected, p.Raw, p.Signer, p.Nonce, p.Opaque = draft.Expected, from.Raw, from.Signer, from.Nonce, from.Opaque
}
