package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/merchant"
)

// AlertKind is a sort of trouble, such as "gap". It is a metric's label.
type AlertKind string

// Alert is standing trouble that needs a person. Kind and Subject identify it.
type Alert struct {
	Kind    AlertKind
	Subject string
	Network chains.Network
	// Merchant is empty if it concerns everyone.
	Merchant merchant.ID
	// Message says what is wrong and what to do.
	Message string
	Since   time.Time
}

var alerts = table[Alert]{
	name: "alerts", noun: "alert",
	columns: "kind, subject, network, merchant_id, message, since",
	fields: func(a *Alert) []any {
		return []any{&a.Kind, &a.Subject, &a.Network, &a.Merchant, &a.Message, timeColumn{&a.Since}}
	},
}

// Raise stores an alert, or rewords the one that stands, and reports whether it is new.
func (tx *Tx) Raise(ctx context.Context, alert Alert) (isNew bool, err error) {
	now := micros(time.Now())
	since, err := queryValue[int64](ctx, tx.Reader, "INSERT INTO alerts ("+alerts.columns+`) VALUES (?, ?, ?, ?, ?, ?)
		ON CONFLICT (kind, subject) DO UPDATE SET message = excluded.message RETURNING since`,
		alert.Kind, alert.Subject, alert.Network, alert.Merchant, alert.Message, now)
	return since == now, err
}

// Clear ends an alert, if it stands.
func (tx *Tx) Clear(ctx context.Context, kind AlertKind, subject string) error {
	_, err := tx.exec(ctx, "DELETE FROM alerts WHERE kind = ? AND subject = ?", kind, subject)
	return err
}

// Alerts lists the newest MaxLimit alerts that a merchant may see, or with no
// merchant, everyone's.
func (r Reader) Alerts(ctx context.Context, viewer merchant.ID) ([]Alert, error) {
	return alerts.all(ctx, r, "WHERE ? = '' OR merchant_id IN ('', ?) ORDER BY since DESC LIMIT ?", viewer, viewer, MaxLimit)
}

// ClearOld ends the alerts of a kind that were raised before a time.
func (tx *Tx) ClearOld(ctx context.Context, kind AlertKind, before time.Time) error {
	_, err := tx.exec(ctx, "DELETE FROM alerts WHERE kind = ? AND since < ?", kind, micros(before))
	return err
}
