package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
)

var sessions = table[checkout.Session]{
	name: "sessions", noun: "session",
	columns: `id, merchant_id, status, amount, minimum, received, currency, options, link_id, link_slug,
		description, metadata, success_url, cancel_url, created_at, expires_at, ended_at`,
	fields: func(s *checkout.Session) []any {
		return []any{&s.ID, &s.Merchant, &s.Status, &s.Amount, &s.Minimum, &s.Received, &s.Currency, jsonColumn{&s.Options}, &s.Link, &s.LinkSlug,
			&s.Description, rawColumn{&s.Metadata}, &s.SuccessURL, &s.CancelURL, timeColumn{&s.CreatedAt}, timeColumn{&s.ExpiresAt}, timeColumn{&s.EndedAt}}
	},
}

// HeldMark is a mark and the session that holds it.
type HeldMark struct {
	Mark    checkout.Mark
	Until   time.Time
	Session checkout.SessionID
}

var marks = table[HeldMark]{
	name: "marks", noun: "mark", columns: "mark, held_until, session_id",
	fields: func(m *HeldMark) []any { return []any{&m.Mark, timeColumn{&m.Until}, &m.Session} },
}

// AddSession stores a new session and its marks.
func (tx *Tx) AddSession(ctx context.Context, session checkout.Session) error {
	if err := sessions.insert(ctx, tx, session); err != nil {
		return err
	}
	var held []HeldMark
	for mark, until := range session.Marks() {
		held = append(held, HeldMark{mark, until, session.ID})
	}
	return marks.queue(ctx, tx, held...)
}

// SaveSession stores a session's state. Nothing else about one ever changes.
func (tx *Tx) SaveSession(ctx context.Context, s checkout.Session) error {
	return tx.queue(ctx, "UPDATE sessions SET status = ?, received = ?, ended_at = ? WHERE id = ?", s.Status, s.Received, micros(s.EndedAt), s.ID)
}

// Session reads one of a merchant's sessions.
func (r Reader) Session(ctx context.Context, owner merchant.ID, id checkout.SessionID) (checkout.Session, error) {
	return sessions.one(ctx, r, "WHERE id = ? AND merchant_id = ?", id, owner)
}

// BuyersSession reads anyone's session: to know its id is to be its buyer.
func (r Reader) BuyersSession(ctx context.Context, id checkout.SessionID) (checkout.Session, error) {
	return sessions.one(ctx, r, "WHERE id = ?", id)
}

// SessionsByID reads sessions, whoever's they are.
func (r Reader) SessionsByID(ctx context.Context, ids []checkout.SessionID) ([]checkout.Session, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	among, list := in(r, "id", ids)
	return sessions.all(ctx, r, "WHERE "+among+" ORDER BY id"+keepPlan, list)
}

// SessionFilter narrows a list of sessions.
type SessionFilter struct {
	Status checkout.Status
	Link   checkout.ResourceID
}

// Sessions lists a merchant's sessions.
func (r Reader) Sessions(ctx context.Context, owner merchant.ID, filter SessionFilter, page Page) (List[checkout.Session], error) {
	conditions := new(where).andIf(filter.Status != "", "status = ?", filter.Status)
	if filter.Link != "" { // the || keeps the planner on the link's index
		conditions.and("link_id = ? AND link_id <> '' AND merchant_id || '' = ?", filter.Link, owner)
	} else {
		conditions.and("merchant_id = ?", owner)
	}
	return sessions.page(ctx, r, conditions, page)
}

// CountOpenSessions counts a link's open sessions, up to a limit.
func (r Reader) CountOpenSessions(ctx context.Context, link checkout.ResourceID, limit int) (int, error) {
	return queryValue[int](ctx, r, `SELECT count(*) FROM (SELECT 1 FROM sessions WHERE link_id = ? AND link_id <> '' AND status = 'open' LIMIT ?) AS open_ones`, link, limit)
}

// HeldMarks reads those of the marks that sessions held at or after a time.
func (r Reader) HeldMarks(ctx context.Context, wanted []checkout.Mark, at time.Time) ([]HeldMark, error) {
	among, list := in(r, "mark", wanted)
	return marks.all(ctx, r, "WHERE "+among+" AND held_until >= ?"+keepPlan, list, micros(at))
}

// OverdueSessions reads, in order of deadline, the open sessions whose deadline
// is before a time, starting after the given one. It leaves out those that a
// pending transfer is expected to pay.
func (r Reader) OverdueSessions(ctx context.Context, before time.Time, after checkout.Session) ([]checkout.Session, error) {
	return sessions.all(ctx, r, `WHERE status = 'open' AND expires_at < ? AND (expires_at, id) > (?, ?)
		AND NOT EXISTS (SELECT 1 FROM transfers t WHERE t.session_id = sessions.id AND t.session_id <> '' AND t.status || '' = 'pending')
		ORDER BY expires_at, id LIMIT ?`, micros(before), micros(after.ExpiresAt), after.ID, MaxLimit)
}

// FirstOpenSession returns when the oldest open session that offers a network
// was made, or the zero time.
func (r Reader) FirstOpenSession(ctx context.Context, network chains.Network) (time.Time, error) {
	first, err := sessions.all(ctx, r, "WHERE status = 'open' AND options LIKE ? ORDER BY created_at LIMIT 1", `%"`+string(network)+`"%`)
	if len(first) == 0 {
		return time.Time{}, err
	}
	return first[0].CreatedAt, nil
}
