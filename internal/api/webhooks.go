package api

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/webhooks"
)

type webhookRoutes struct {
	*API
	registry *webhooks.Registry
}

// AddWebhooks adds /api/webhooks, /api/deliveries and /api/events.
func (a *API) AddWebhooks(registry *webhooks.Registry) {
	w := webhookRoutes{a, registry}
	w.addDeliveries()
	a.addEvents()
	a.withVendorErrors(func() {
		handle(a, webhookRoute(http.MethodPost, "/api/webhooks", "Create a webhook", http.StatusCreated), w.create)
		handle(a, webhookRoute(http.MethodGet, "/api/webhooks", "List webhooks", 0), w.list)
		handle(a, webhookRoute(http.MethodGet, "/api/webhooks/stats", "Get AgentGate stats", 0), w.stats)
		handle(a, webhookRoute(http.MethodGet, "/api/webhooks/{id}", "Get a webhook", 0), w.get)
		handle(a, webhookRoute(http.MethodPatch, "/api/webhooks/{id}", "Change a webhook", 0), w.update)
		handle(a, webhookRoute(http.MethodDelete, "/api/webhooks/{id}", "Delete a webhook", 0), w.delete)
		handle(a, webhookRoute(http.MethodGet, "/api/webhooks/{id}/secret", "Reveal a webhook secret", 0), w.reveal)
		handle(a, webhookRoute(http.MethodPost, "/api/webhooks/{id}/rotate", "Rotate a webhook secret", 0), w.rotate)
		handle(a, webhookRoute(http.MethodPost, "/api/webhooks/{id}/test", "Test a webhook", 0), w.test)
		handle(a, webhookRoute(http.MethodGet, "/api/webhooks/{id}/deliveries", "List webhook deliveries", 0), w.deliveriesTo)
		handle(a, webhookRoute(http.MethodPost, "/api/webhooks/deliveries/{id}/replay", "Replay an AgentGate delivery", 0), w.replay)
		w.addXSynesis()
	})
}

func webhookRoute(method, path, summary string, status int) Route {
	return Route{Method: method, Path: path, Scopes: scopes(merchant.Webhooks), Summary: summary, Status: status}
}

type newWebhook struct {
	URL    string          `json:"url" required:"false" example:"https://shop.example/hooks"`
	Format delivery.Format `json:"format,omitempty" doc:"standard, agentaos, x402layer, xsynesis or agentgate"`
	Secret string          `json:"secret,omitempty" doc:"Generated if absent, except in agentgate, which is then unsigned"`
	Events []string        `json:"events,omitempty" doc:"Empty for the format's own"`
	WebhookSettings
}

func (w webhookRoutes) create(ctx context.Context, in *creation[newWebhook]) (webhookWithSecret, error) {
	spec := webhooks.Spec{URL: in.Body.URL, Format: in.Body.Format, Secret: in.Body.Secret, Events: in.Body.Events}
	spec.Paused = in.Body.enabled() != nil && !*in.Body.enabled()
	in.Body.apply(&spec.Options)
	shown, err := w.withSecret(createWebhook(ctx, w, in, webhooks.NewID(), spec))
	if shown.Message = "Check each request's signature with this secret."; !shown.Signed {
		shown.Message = "With no secret, requests are unsigned: rotate to get one."
	}
	return shown, err
}

func createWebhook[Body any](ctx context.Context, w webhookRoutes, in *creation[Body], fresh delivery.EndpointID, spec webhooks.Spec) (delivery.Endpoint, error) {
	owner := caller(ctx).Merchant
	return once(ctx, w.API, in, fresh,
		func(id delivery.EndpointID) (delivery.Endpoint, error) {
			return w.registry.Create(ctx, owner, id, spec)
		},
		func(id delivery.EndpointID) (delivery.Endpoint, error) { return w.registry.Get(ctx, owner, id) })
}

func (w webhookRoutes) withSecret(endpoint delivery.Endpoint, err error) (webhookWithSecret, error) {
	if err != nil {
		return webhookWithSecret{}, err
	}
	secret, err := w.registry.Reveal(endpoint)
	return webhookWithSecret{Webhook: showWebhook(endpoint), Secret: secret, SigningSecret: secret, Success: true}, err
}

func (w webhookRoutes) list(ctx context.Context, in *Paging) (webhookList, error) {
	page, err := w.store.Endpoints(ctx, caller(ctx).Merchant, in.page())
	shown := listOf(page, showWebhook)
	return webhookList{shown.Items, shown.NextCursor, listOf(page, showAgentGateWebhook).Items}, err
}

// all reads every one of the caller's endpoints, for the vendors' routes that have no pages.
func (w webhookRoutes) all(ctx context.Context) (all []delivery.Endpoint, err error) {
	for page := (store.Page{Limit: store.MaxLimit}); ; {
		stored, err := w.store.Endpoints(ctx, caller(ctx).Merchant, page)
		if all, page.Cursor = append(all, stored.Items...), stored.Next; err != nil || page.Cursor == "" {
			return all, err
		}
	}
}

func (w webhookRoutes) get(ctx context.Context, in *byID) (Webhook, error) {
	endpoint, err := w.registry.Get(ctx, caller(ctx).Merchant, delivery.EndpointID(in.ID))
	return showWebhook(endpoint), err
}

func (w webhookRoutes) reveal(ctx context.Context, in *byID) (webhookWithSecret, error) {
	return w.withSecret(w.registry.Get(ctx, caller(ctx).Merchant, delivery.EndpointID(in.ID)))
}

type webhookChange struct {
	URL               *string   `json:"url,omitempty"`
	Events            *[]string `json:"events,omitempty"`
	Secret            string    `json:"secret,omitempty" doc:"Rotates to this secret"`
	RotateSecret      bool      `json:"rotateSecret,omitempty" doc:"Rotates to a generated secret"`
	SnakeRotateSecret bool      `json:"rotate_secret,omitempty" doc:"The same as rotateSecret"`
	WebhookSettings
}

func (w webhookRoutes) update(ctx context.Context, in *change[webhookChange]) (webhookWithSecret, error) {
	body := in.Body
	change := webhooks.Change{URL: body.URL, Events: body.Events, Enabled: body.enabled(), Options: body.apply}
	if body.Secret != "" || body.RotateSecret || body.SnakeRotateSecret {
		change.Rotate = &webhooks.Rotation{Secret: body.Secret}
	}
	endpoint, err := w.registry.Update(ctx, caller(ctx).Merchant, delivery.EndpointID(in.ID), change)
	if change.Rotate != nil {
		return w.withSecret(endpoint, err)
	}
	return webhookWithSecret{Webhook: showWebhook(endpoint), Success: true}, err
}

type webhookRotation struct {
	Secret  string    `json:"secret,omitempty" doc:"Generated if absent"`
	KeepOld *duration `json:"keepOld,omitempty" doc:"How long the old secret signs: in standard beside the new (default 24h), elsewhere in its place (default 0s)"`
}

func (w webhookRoutes) rotate(ctx context.Context, in *change[*webhookRotation]) (webhookWithSecret, error) {
	body := cmp.Or(in.Body, &webhookRotation{})
	rotation := webhooks.Rotation{Secret: body.Secret, KeepOld: (*time.Duration)(body.KeepOld)}
	return w.withSecret(w.registry.Rotate(ctx, caller(ctx).Merchant, delivery.EndpointID(in.ID), rotation))
}

type webhookDeleted struct {
	Success bool `json:"success"`
}

func (w webhookRoutes) delete(ctx context.Context, in *byID) (webhookDeleted, error) {
	return webhookDeleted{true}, w.registry.Delete(ctx, caller(ctx).Merchant, delivery.EndpointID(in.ID))
}

func (w webhookRoutes) test(ctx context.Context, in *byID) (Delivery, error) {
	queued, err := w.registry.Test(ctx, caller(ctx).Merchant, delivery.EndpointID(in.ID))
	return showDelivery(queued), err
}
