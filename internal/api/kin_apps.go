package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/internal/agora"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

type kinAppRoutes struct {
	*API
	gateway *agora.Gateway
}

// AddKinApps adds the routes that manage Kin apps. An app's index serves as its id too.
func (a *API) AddKinApps(gateway *agora.Gateway) {
	const path = "/api/kin/apps"
	k, needed := kinAppRoutes{a, gateway}, scopes(merchant.Webhooks)
	handle(a, Route{http.MethodPost, path, needed, "Create a Kin app", http.StatusCreated}, k.create)
	handle(a, Route{http.MethodGet, path, needed, "List Kin apps", 0}, k.list)
	handle(a, Route{http.MethodGet, path + "/{id}", needed, "Get a Kin app", 0}, k.get)
	handle(a, Route{http.MethodPatch, path + "/{id}", needed, "Change a Kin app", 0}, k.update)
	handle(a, Route{http.MethodDelete, path + "/{id}", needed, "Delete a Kin app", 0}, k.delete)
}

// KinAppSettings is exported only so that huma reads it when embedded.
type KinAppSettings struct {
	AppID             *string `json:"appId,omitempty" doc:"The 3 or 4 letters or digits that follow 1- in the app's text memos"`
	EventsURL         *string `json:"eventsUrl,omitempty" doc:"Agora's events webhook. Empty for none"`
	SignURL           *string `json:"signUrl,omitempty" doc:"Agora's sign transaction webhook. Empty for none"`
	Secret            *string `json:"secret,omitempty" maxLength:"512" pattern:"^\\P{Cc}*$" patternDescription:"text with no line break or control character" doc:"Signs both webhooks. Made up if empty"`
	InvoiceListBase64 *bool   `json:"invoiceListBase64,omitempty" doc:"Give events their invoice_list as base64 protobuf, as Agora's docs do, and not as the object that its SDKs read"`
}

func (s KinAppSettings) change() agora.AppChange {
	return agora.AppChange{TextID: s.AppID, EventsURL: s.EventsURL, SignURL: s.SignURL, Secret: s.Secret, InvoiceListBase64: s.InvoiceListBase64}
}

type kinAppRequest struct {
	Index uint16 `json:"index" minimum:"1" maximum:"65535" doc:"The app index in its binary memos"`
	KinAppSettings
}

type kinApp struct {
	ID                store.KinAppID `json:"id"`
	Index             uint16         `json:"index"`
	AppID             string         `json:"appId"`
	EventsURL         string         `json:"eventsUrl"`
	SignURL           string         `json:"signUrl"`
	Secret            string         `json:"secret,omitempty" doc:"Shown only when it is set"`
	InvoiceListBase64 bool           `json:"invoiceListBase64"`
	Managed           bool           `json:"managed" doc:"The configuration file declares it, so it cannot be changed here"`
	CreatedAt         time.Time      `json:"createdAt"`
}

func showKinApp(app store.KinApp) kinApp {
	return kinApp{app.ID, app.Index, app.TextID, app.EventsURL, app.SignURL, "", app.InvoiceListBase64, app.Managed, app.CreatedAt}
}

func (k kinAppRoutes) showWithSecret(app store.KinApp) (shown kinApp, err error) {
	shown = showKinApp(app)
	shown.Secret, err = k.gateway.Reveal(app)
	return shown, err
}

func (k kinAppRoutes) create(ctx context.Context, in *creation[kinAppRequest]) (kinApp, error) {
	owner := caller(ctx).Merchant
	made, err := once(ctx, k.API, in, agora.NewAppID(),
		func(id store.KinAppID) (store.KinApp, error) {
			return k.gateway.CreateApp(ctx, owner, id, in.Body.Index, in.Body.change())
		},
		func(id store.KinAppID) (store.KinApp, error) { return k.store.KinApp(ctx, owner, string(id)) })
	if err != nil {
		return kinApp{}, err
	}
	return k.showWithSecret(made)
}

func (k kinAppRoutes) list(ctx context.Context, in *Paging) (list[kinApp], error) {
	page, err := k.store.KinApps(ctx, caller(ctx).Merchant, in.page())
	return listOf(page, showKinApp), err
}

func (k kinAppRoutes) get(ctx context.Context, in *byID) (kinApp, error) {
	app, err := k.store.KinApp(ctx, caller(ctx).Merchant, in.ID)
	return showKinApp(app), err
}

func (k kinAppRoutes) update(ctx context.Context, in *change[KinAppSettings]) (kinApp, error) {
	app, err := k.gateway.UpdateApp(ctx, caller(ctx).Merchant, in.ID, in.Body.change())
	if err != nil || in.Body.Secret == nil {
		return showKinApp(app), err
	}
	return k.showWithSecret(app)
}

func (k kinAppRoutes) delete(ctx context.Context, in *byID) (kinApp, error) {
	app, err := k.get(ctx, in)
	if err != nil {
		return app, err
	}
	return app, k.gateway.DeleteApp(ctx, caller(ctx).Merchant, string(app.ID))
}
