package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/seal"
)

// KinAppID names a Kin app in the API.
type KinAppID string

// KinApp is a Kin app's backend.
type KinApp struct {
	ID       KinAppID
	Merchant merchant.ID
	// Index names it in binary memos, and TextID, which may be empty, in text memos.
	Index  uint16
	TextID string
	Secret seal.Sealed
	// EventsURL and SignURL may be empty.
	EventsURL, SignURL string
	// InvoiceListBase64 gives events their invoices as Agora's docs do, and not as its SDKs do.
	InvoiceListBase64 bool
	// Managed says that the configuration file declares it.
	Managed   bool
	CreatedAt time.Time
}

var kinApps = table[KinApp]{
	name: "kin_apps", noun: "Kin app",
	columns: "id, merchant_id, app_index, text_id, secret, events_url, sign_url, invoice_list_base64, managed, created_at",
	fields: func(a *KinApp) []any {
		return []any{&a.ID, &a.Merchant, &a.Index, &a.TextID, &a.Secret, &a.EventsURL, &a.SignURL, &a.InvoiceListBase64, &a.Managed, timeColumn{&a.CreatedAt}}
	},
}

// AddKinApp stores a new app. An index or text id that is taken is a fault.Conflict.
func (tx *Tx) AddKinApp(ctx context.Context, app KinApp) error { return kinApps.insert(ctx, tx, app) }

// SaveKinApp stores changes to an app.
func (tx *Tx) SaveKinApp(ctx context.Context, app KinApp) error { return kinApps.update(ctx, tx, app) }

// DeleteKinApp deletes an app, if it is there.
func (tx *Tx) DeleteKinApp(ctx context.Context, id KinAppID) error {
	_, err := tx.exec(ctx, "DELETE FROM kin_apps WHERE id = ?", id)
	return err
}

// KinApp reads one of a merchant's apps by its id, or its index in decimal.
func (r Reader) KinApp(ctx context.Context, owner merchant.ID, name string) (KinApp, error) {
	return kinApps.one(ctx, r, "WHERE merchant_id = ? AND (id = ? OR CAST(app_index AS TEXT) = ?)", owner, name, name)
}

// KinAppNamed reads anyone's app by its text id, or with none, by its index.
func (r Reader) KinAppNamed(ctx context.Context, index uint16, textID string) (KinApp, error) {
	if textID != "" {
		return kinApps.one(ctx, r, "WHERE text_id = ? AND text_id <> ''", textID)
	}
	return kinApps.one(ctx, r, "WHERE app_index = ?", int64(index))
}

// KinApps lists a merchant's apps.
func (r Reader) KinApps(ctx context.Context, owner merchant.ID, page Page) (List[KinApp], error) {
	return kinApps.page(ctx, r, new(where).and("merchant_id = ?", owner), page)
}

// AllKinApps reads every merchant's apps.
func (r Reader) AllKinApps(ctx context.Context) ([]KinApp, error) {
	return kinApps.all(ctx, r, "ORDER BY app_index")
}

// HasKinApps reports whether any merchant has an app.
func (r Reader) HasKinApps(ctx context.Context) (bool, error) {
	id, err := queryValue[KinAppID](ctx, r, "SELECT id FROM kin_apps LIMIT 1")
	return id != "", err
}
