package config

import (
	"math"

	"github.com/tollbell/tollbell/internal/ids"
)

// KinApp is a Kin app that the file declares.
type KinApp struct {
	Index uint16
	// AppID is its id in text memos. It may be empty.
	AppID string
	// Secret is empty only when both URLs are.
	Secret            string
	EventsURL         string
	SignURL           string
	InvoiceListBase64 bool
	// Place is its file, line and key, for errors.
	Place string
}

type kinAppReader struct {
	indexes claims[uint16]
	ids     claims[string]
}

func (r kinAppReader) read(merchant *value) (apps []KinApp) {
	for _, table := range merchant.field("kin_apps").tables(kinAppSection) {
		app := KinApp{
			Index:             read(table.require("index", "1, the app's index"), 0, integer[uint16](1, math.MaxUint16)),
			AppID:             read(table.field("app_id"), "", optional(parseAppID)),
			Secret:            read(table.field("secret"), "", parseSecret),
			EventsURL:         read(table.field("events_url"), "", optional(parseWebURL)),
			SignURL:           read(table.field("sign_url"), "", optional(parseWebURL)),
			InvoiceListBase64: read(table.field("invoice_list_base64"), false, parseBool),
			Place:             table.place(),
		}
		if app.EventsURL != "" || app.SignURL != "" {
			table.require("secret", `"${KIN_WEBHOOK_SECRET}"`)
		}
		if first := r.indexes.claim(app.Index, table); first != nil {
			table.field("index").fail("the app on line %d has the same index: remove one", first.line())
		}
		if first := r.ids.claim(app.AppID, table); first != nil {
			table.field("app_id").fail("the app on line %d has the same id: remove one", first.line())
		}
		apps = append(apps, app)
	}
	return apps
}

func parseAppID(text string) (string, error) { return text, ids.CheckKinApp(text) }
