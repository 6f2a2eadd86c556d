package ledger

import (
	"context"
	"maps"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// recentSessions is how many of a merchant's newest are searched for a likely one.
const recentSessions = 100

// matcher holds all that a batch of transfers could pay, read in a few queries
// however large the batch is.
type matcher struct {
	*book
	batch       []checkout.Transfer
	marked      map[checkout.Mark][]checkout.SessionID
	settlements map[chains.TxHash][]*checkout.Settlement
	// unclaimed is read for a merchant only once a transfer fits no session.
	unclaimed map[merchant.ID]*fallback
}

// fallback is what a transfer that fits no session is compared with.
type fallback struct {
	priced []checkout.Resource
	recent []*checkout.Session
}

func (l *Ledger) newMatcher(ctx context.Context, tx *store.Tx, batch []checkout.Transfer) (*matcher, error) {
	m := &matcher{l.book(tx), batch, map[checkout.Mark][]checkout.SessionID{}, map[chains.TxHash][]*checkout.Settlement{}, map[merchant.ID]*fallback{}}
	owners, earliest := map[merchant.ID]bool{}, batch[0].Block.Time
	var marks []checkout.Mark
	var hashes []chains.TxHash
	var sessions []checkout.SessionID
	for i := range batch {
		t := &batch[i]
		owners[t.Merchant], owners[t.Sender] = true, true
		marks = append(marks, t.Marks()...)
		if hashes = append(hashes, t.Tx); t.InnerTx != "" {
			hashes = append(hashes, t.InnerTx)
		}
		if t.Rule == checkout.ByMerchant {
			sessions = append(sessions, t.Session)
		}
		if t.Block.Time.Before(earliest) {
			earliest = t.Block.Time
		}
		if t.Original != nil && t.Original.Time.Before(earliest) {
			earliest = t.Original.Time
		}
	}
	if err := tx.LockMerchants(ctx, slices.Collect(maps.Keys(owners))...); err != nil {
		return nil, err
	}
	held, err := tx.HeldMarks(ctx, marks, earliest)
	if err != nil {
		return nil, err
	}
	for _, mark := range held {
		m.marked[mark.Mark], sessions = append(m.marked[mark.Mark], mark.Session), append(sessions, mark.Session)
	}
	reports, err := tx.SettlementsOf(ctx, batch[0].Network, hashes)
	if err != nil {
		return nil, err
	}
	for i, report := range reports {
		m.settlements[report.Tx] = append(m.settlements[report.Tx], &reports[i])
	}
	return m, m.open(ctx, sessions...)
}

// candidates returns the sessions that share a mark with the transfer.
func (m *matcher) candidates(t *checkout.Transfer) (sessions []*checkout.Session) {
	if len(m.marked) == 0 {
		return nil
	}
	var ids []checkout.SessionID
	for _, mark := range t.Marks() {
		ids = append(ids, m.marked[mark]...)
	}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		sessions = append(sessions, m.sessions[id])
	}
	return sessions
}

func (m *matcher) match(t *checkout.Transfer) checkout.Decision {
	if session := m.sessions[t.Session]; t.Rule == checkout.ByMerchant && session.Status != checkout.Completed {
		return checkout.Decision{Session: session, Rule: t.Rule}
	}
	return checkout.Match(t, m.candidates(t))
}

// expect ties an unconfirmed transfer to the session that it should pay, which
// then cannot expire before the transfer is decided.
func (m *matcher) expect(t *checkout.Transfer, decision checkout.Decision) {
	if t.Session, t.Rule = "", ""; decision.Reason == "" {
		t.Session, t.Rule = decision.Session.ID, decision.Rule
		m.mention(events.PaymentDetected, decision.Session, t)
	} else if decision.Reason == checkout.AlreadyPaid { // a deep reorg may yet reopen the session
		t.Session = decision.Session.ID
	}
}

// confirm gives a confirmed transfer its outcome.
func (m *matcher) confirm(ctx context.Context, t *checkout.Transfer, decision checkout.Decision) error {
	t.Status, t.ConfirmedAt, t.Session, t.Rule, t.Reason = checkout.Unmatched, m.now, "", "", decision.Reason
	switch {
	case t.Merchant == "":
		t.Status, t.Reason = checkout.Sent, ""
		return nil
	case decision.Reason == "":
		m.credit(decision.Session, t, decision.Rule)
		m.announce(decision.Session, t)
	case decision.Reason == checkout.Late:
		t.Session, t.Rule, t.Likely = decision.Session.ID, decision.Rule, []checkout.SessionID{decision.Session.ID}
		m.mention(events.PaymentLate, decision.Session, t)
	case decision.Reason != checkout.OwnWallet:
		if decision.Reason == checkout.AlreadyPaid {
			t.Session = decision.Session.ID
		}
		if err := m.sellResource(ctx, t); err != nil {
			return err
		}
	}
	if t.Status == checkout.Unmatched {
		m.tx.EmitTwice(t.Merchant, events.TransferReceived, events.TransferUnmatched, string(t.ID), m.describe(t))
	} else {
		m.tx.Emit(t.Merchant, events.TransferReceived, string(t.ID), m.describe(t))
	}
	return nil
}

// sellResource tries a transfer that pays no session against the settlements
// reported, and then against prices. Failing both, it suggests sessions.
func (m *matcher) sellResource(ctx context.Context, t *checkout.Transfer) error {
	for _, report := range slices.Concat(m.settlements[t.Tx], m.settlements[t.InnerTx]) {
		if report.Status == checkout.SettlementConfirmed || !report.Names(t) {
			continue
		}
		resource, err := m.tx.Resource(ctx, report.Merchant, string(report.Resource))
		if err != nil {
			return err
		}
		if report.Objection(resource, t) == "" {
			m.settle(report, resource, t)
			return m.tx.SaveSettlement(ctx, *report)
		}
	}
	others, err := m.fallback(ctx, t.Merchant)
	if err != nil {
		return err
	}
	if t.Reason == checkout.NoSession {
		var resource checkout.Resource
		if resource, t.Reason = checkout.MatchPrice(t, others.priced); t.Reason == "" {
			m.sell(resource, t, checkout.ByPrice)
			return nil
		}
	}
	t.Likely = checkout.Likely(t, m.candidates(t), others.recent)
	return nil
}

func (m *matcher) fallback(ctx context.Context, owner merchant.ID) (*fallback, error) {
	if found := m.unclaimed[owner]; found != nil {
		return found, nil
	}
	var amounts []string
	for i := range m.batch {
		if m.batch[i].Merchant == owner {
			amounts = append(amounts, m.batch[i].Amount.String())
		}
	}
	priced, err := m.tx.ResourcesPriced(ctx, owner, amounts)
	if err != nil {
		return nil, err
	}
	recent, err := m.tx.Sessions(ctx, owner, store.SessionFilter{}, store.Page{Limit: recentSessions})
	found := &fallback{priced: priced}
	for i, session := range recent.Items {
		if m.sessions[session.ID] != nil { // this batch may pay it
			found.recent = append(found.recent, m.sessions[session.ID])
		} else if session.Status != checkout.Completed {
			found.recent = append(found.recent, &recent.Items[i])
		}
	}
	m.unclaimed[owner] = found
	return found, err
}
