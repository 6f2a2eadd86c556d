package dashboard

import (
	"errors"
	"net/url"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	// recent is the length of a list that is only part of a page.
	recent = 10
	// countLimit is where a count stops, and shows as "or more".
	countLimit = 100
	// An unmatched transfer or a failed delivery asks for attention this long.
	attentionSpan = 7 * 24 * time.Hour
	// A scanner writes every five seconds, so one that is silent for silentAfter has stopped.
	silentAfter = time.Minute
	behindAfter = time.Minute
)

type overviewPage struct {
	Steps    []concern
	Concerns []concern
	Plot     *plot
	Chains   []chainHealth
	Sessions []checkout.Session
}

// concern is something for the merchant to do. Path leads to where it is done.
type concern struct{ Text, Path, Tone string }

type chainHealth struct {
	Chain *catalog.Chain
	cursor.Cursor
	// alerted says that an alert about the chain itself stands.
	alerted bool
}

// State says in a word how the chain is being read.
func (c chainHealth) State() string {
	isHealthy := func(node chains.NodeHealth) bool { return node.Healthy }
	switch {
	case c.UpdatedAt.IsZero():
		return "starting"
	case time.Since(c.UpdatedAt) > silentAfter:
		return "stopped"
	case len(c.Nodes) > 0 && !slices.ContainsFunc(c.Nodes, isHealthy):
		return "down"
	case time.Duration(c.Lag())*c.Chain.BlockTime > behindAfter:
		return "behind"
	case c.alerted || slices.ContainsFunc(c.Nodes, func(node chains.NodeHealth) bool { return !node.Healthy }):
		return "degraded"
	}
	return "healthy"
}

func (d *dashboard) overview(v *visit) (screen, error) {
	var page overviewPage
	var errs []error
	for _, part := range []struct {
		needs scopes
		add   func(*visit, *overviewPage) error
	}{
		{readers("/approvals"), d.addWaitingApprovals},
		{scopes{merchant.Read}, d.addAlerts},
		{readers("/transfers"), d.addUnmatched},
		{readers("/deliveries"), d.addFailedDeliveries},
		{scopes{merchant.Wallets}, d.addWalletStep},
		{scopes{merchant.Webhooks}, d.addWebhookStep},
		{readers("/sessions"), d.addRecentSessions},
		{readers("/transfers"), d.addPlot},
		{scopes{merchant.Read, merchant.Checkout, merchant.Sends, merchant.Wallets}, d.addChains},
	} {
		if v.Key.Allows(part.needs...) {
			errs = append(errs, part.add(v, &page))
		}
	}
	return screen{"overview", "Overview", page}, errors.Join(errs...)
}

func (page *overviewPage) count(count int, one, many, path, tone string) {
	text := plural(count, one, many)
	if count >= countLimit {
		text = number(count) + " or more " + many
	}
	if count > 0 {
		page.Concerns = append(page.Concerns, concern{text, path, tone})
	}
}

func (d *dashboard) addWaitingApprovals(v *visit, page *overviewPage) error {
	waiting, err := d.Store.Requests(v.context(), v.Merchant.ID, store.RequestFilter{Status: approvals.Pending}, store.Page{Limit: countLimit})
	page.count(len(waiting.Items), "request waits for approval", "requests wait for approval", "/approvals?status=pending", "info")
	return err
}

// addAlerts covers chains in trouble, failing webhooks and stuck sends.
func (d *dashboard) addAlerts(v *visit, page *overviewPage) error {
	alerts, err := d.Store.Alerts(v.context(), v.Merchant.ID)
	for _, alert := range alerts[:min(len(alerts), recent)] {
		shown := concern{Text: alert.Message, Tone: "bad"}
		if alert.Merchant != "" {
			shown.Path = "/search?q=" + url.QueryEscape(alert.Subject)
		} else if alert.Network != "" {
			shown.Text = titleOf(d.Ledger.Chains(), alert.Network) + ": " + alert.Message
		}
		page.Concerns = append(page.Concerns, shown)
	}
	page.count(len(alerts)-recent, "older alert is listed by /api/alerts", "older alerts are listed by /api/alerts", "", "bad")
	return err
}

func (d *dashboard) addUnmatched(v *visit, page *overviewPage) error {
	count, err := d.Store.CountUnmatched(v.context(), v.Merchant.ID, time.Now().Add(-attentionSpan), countLimit)
	page.count(count, "transfer matched nothing in the last 7 days", "transfers matched nothing in the last 7 days", "/transfers?status=unmatched", "warn")
	return err
}

func (d *dashboard) addFailedDeliveries(v *visit, page *overviewPage) error {
	failed, err := d.Store.Deliveries(v.context(), v.Merchant.ID, store.DeliveryFilter{Status: delivery.Failed}, store.Page{Limit: countLimit})
	lately := slices.DeleteFunc(failed.Items, func(item delivery.Delivery) bool { return time.Since(item.FailedAt) > attentionSpan })
	page.count(len(lately), "delivery failed in the last 7 days", "deliveries failed in the last 7 days", "/deliveries?status=failed", "bad")
	return err
}

func (d *dashboard) addWalletStep(v *visit, page *overviewPage) error {
	wallets, err := d.Store.Wallets(v.context(), v.Merchant.ID, store.Page{Limit: 1})
	if len(wallets.Items) == 0 {
		page.Steps = append(page.Steps, concern{Text: "Add the wallet that buyers will pay", Path: "/wallets/new"})
	}
	return err
}

func (d *dashboard) addWebhookStep(v *visit, page *overviewPage) error {
	count, err := d.Store.CountEndpoints(v.context(), v.Merchant.ID)
	if count == 0 {
		page.Steps = append(page.Steps, concern{Text: "Add a webhook, so that your server hears of payments", Path: "/webhooks/new"})
	}
	return err
}

func (d *dashboard) addRecentSessions(v *visit, page *overviewPage) error {
	sessions, err := d.Store.Sessions(v.context(), v.Merchant.ID, store.SessionFilter{}, store.Page{Limit: recent / 2})
	if page.Sessions = sessions.Items; len(page.Sessions) == 0 && v.Can(merchant.Checkout) {
		page.Steps = append(page.Steps, concern{Text: "Make a session, and pay it to see how it works", Path: "/sessions/new"})
	}
	return err
}

func (d *dashboard) addPlot(v *visit, page *overviewPage) error {
	period, now := periodNamed(v.Field("period")), time.Now()
	credits, err := d.Store.Credits(v.context(), v.Merchant.ID, period.start(now), maxPlotted)
	page.Plot = newPlot(period, now, credits)
	return err
}

func (d *dashboard) addChains(v *visit, page *overviewPage) error {
	alerts, err := d.Store.Alerts(v.context(), v.Merchant.ID)
	if err != nil {
		return err
	}
	for _, chain := range d.Ledger.Chains() {
		at, err := d.Store.Cursor(v.context(), chain.Network)
		if err != nil {
			return err
		}
		alerted := slices.ContainsFunc(alerts, func(alert store.Alert) bool { return alert.Network == chain.Network && alert.Merchant == "" })
		page.Chains = append(page.Chains, chainHealth{chain, at, alerted})
	}
	return nil
}
