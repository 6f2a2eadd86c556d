package api

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/webhooks"
)

func (w webhookRoutes) addXSynesis() {
	handle(w.API, webhookRoute(http.MethodPost, "/api/webhooks/register", "Register an xSynesis webhook", http.StatusCreated), w.register)
	handle(w.API, webhookRoute(http.MethodGet, "/api/webhooks/list", "List xSynesis webhooks", 0), w.listSubscriptions)
	handle(w.API, webhookRoute(http.MethodPost, "/api/webhooks/unregister", "Unregister an xSynesis webhook", 0), w.unregister)
}

type xSynesisSubscription struct {
	ID              delivery.EndpointID `json:"webhook_subscription_id"`
	URL             string              `json:"url"`
	Secret          string              `json:"secret,omitempty" doc:"Only at registration"`
	Events          []string            `json:"events" nullable:"false"`
	Active          bool                `json:"active"`
	CreatedAt       time.Time           `json:"created_at"`
	LastDeliveredAt *time.Time          `json:"last_delivered_at"`
}

func showSubscription(e delivery.Endpoint) xSynesisSubscription {
	names := e.Events
	if len(names) == 0 {
		for _, kind := range e.Types {
			names = append(names, format.XSynesisName(kind))
		}
	}
	return xSynesisSubscription{ID: e.ID, URL: e.URL, Events: names, Active: e.Enabled(), CreatedAt: e.CreatedAt, LastDeliveredAt: events.Optional(e.LastDeliveredAt)}
}

type xSynesisRegistration struct {
	URL    string   `json:"url" required:"false"`
	Events []string `json:"events,omitempty"`
	Active *bool    `json:"active,omitempty"`
}

func (w webhookRoutes) register(ctx context.Context, in *creation[xSynesisRegistration]) (shown xSynesisSubscription, err error) {
	spec := webhooks.Spec{URL: in.Body.URL, Format: format.XSynesis.Name, Events: in.Body.Events, Paused: in.Body.Active != nil && !*in.Body.Active}
	endpoint, err := createWebhook(ctx, w, in, ids.New[delivery.EndpointID]("ws"), spec)
	switch {
	case errors.Is(err, webhooks.ErrNoURL):
		err = codedProblem("MISSING_URL", err.Error())
	case errors.Is(err, egress.ErrNotHTTPS):
		err = codedProblem("INVALID_PROTOCOL", err.Error())
	case errors.Is(err, webhooks.ErrURL):
		err = codedProblem("INVALID_URL", err.Error())
	case errors.Is(err, webhooks.ErrEvents):
		err = codedProblem("INVALID_EVENTS", err.Error())
	case err == nil:
		shown = showSubscription(endpoint)
		shown.Secret, err = w.registry.Reveal(endpoint)
	}
	return shown, err
}

func (w webhookRoutes) listSubscriptions(ctx context.Context, in *struct {
	Active string `query:"active" enum:"true,false"`
}) ([]xSynesisSubscription, error) {
	shown := []xSynesisSubscription{}
	endpoints, err := w.all(ctx)
	for _, endpoint := range endpoints {
		if endpoint.Format == format.XSynesis.Name && (in.Active == "" || in.Active == strconv.FormatBool(endpoint.Enabled())) {
			shown = append(shown, showSubscription(endpoint))
		}
	}
	return shown, err
}

type xSynesisUnregistration struct {
	ID delivery.EndpointID `json:"webhook_subscription_id" required:"false" maxLength:"200"`
}

type xSynesisMessage struct {
	Message string `json:"message"`
}

func (w webhookRoutes) unregister(ctx context.Context, in *struct{ Body xSynesisUnregistration }) (xSynesisMessage, error) {
	if in.Body.ID == "" {
		return xSynesisMessage{}, codedProblem("MISSING_ID", "webhook_subscription_id is missing: /api/webhooks/list shows the ids")
	}
	return xSynesisMessage{"Webhook unregistered successfully"}, w.registry.Delete(ctx, caller(ctx).Merchant, in.Body.ID)
}
