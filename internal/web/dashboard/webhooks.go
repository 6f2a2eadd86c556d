package dashboard

import (
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/webhooks"
)

func (d *dashboard) addWebhooks() {
	addListing(d, listing[delivery.Endpoint]{
		name: "webhooks", title: "Webhooks",
		read: func(v *visit, page store.Page) (store.List[delivery.Endpoint], error) {
			return d.Store.Endpoints(v.context(), v.Merchant.ID, page)
		},
	})
	needs, form := readers("/webhooks"), blank("new-webhook", "New webhook")
	d.page("/webhooks/new", needs, form)
	d.action("/webhooks/new", needs, form, d.createWebhook)
	d.page("/webhooks/{id}", needs, d.webhook)
	for name, act := range map[string]func(*visit) (outcome, error){
		"on": d.switchWebhook(true, "The webhook is on."), "off": d.switchWebhook(false, "The webhook is off. Its events wait until it is on again."),
		"reveal": d.revealSecret, "rotate": d.rotateSecret, "test": d.testWebhook, "replay": d.replayFailed, "delete": d.deleteWebhook,
	} {
		d.action("/webhooks/{id}/"+name, needs, d.webhook, act)
	}
}

func (v *visit) endpoint() delivery.EndpointID { return delivery.EndpointID(v.id()) }

func (d *dashboard) webhook(v *visit) (screen, error) {
	endpoint, err := d.webhooks.Get(v.context(), v.Merchant.ID, v.endpoint())
	if err != nil {
		return screen{}, err
	}
	deliveries, err := d.Store.Deliveries(v.context(), v.Merchant.ID, store.DeliveryFilter{Endpoint: endpoint.ID}, store.Page{Limit: recent})
	return screen{"webhook", endpoint.Host(), struct {
		delivery.Endpoint
		Deliveries []delivery.Delivery
	}{endpoint, deliveries.Items}}, err
}

func (d *dashboard) createWebhook(v *visit) (outcome, error) {
	endpoint, err := d.webhooks.Create(v.context(), v.Merchant.ID, webhooks.NewID(), webhooks.Spec{
		URL: v.Field("url"), Format: delivery.Format(v.Field("format")), Secret: v.Field("secret"), Events: v.request.PostForm["events"],
	})
	if err != nil {
		return outcome{}, err
	}
	v.request.SetPathValue("id", string(endpoint.ID))
	return d.withSecret(endpoint, "The webhook is added.")
}

func (d *dashboard) withSecret(endpoint delivery.Endpoint, notice string) (outcome, error) {
	secret, err := d.webhooks.Reveal(endpoint)
	return outcome{to: "/webhooks/" + string(endpoint.ID), notice: notice, secret: secret, page: d.webhook}, err
}

func (d *dashboard) revealSecret(v *visit) (outcome, error) {
	endpoint, err := d.webhooks.Get(v.context(), v.Merchant.ID, v.endpoint())
	if err != nil {
		return outcome{}, err
	}
	return d.withSecret(endpoint, "")
}

func (d *dashboard) rotateSecret(v *visit) (outcome, error) {
	keep, err := time.ParseDuration(v.Field("keep"))
	if err != nil {
		return outcome{}, fault.Invalid.New("choose how long the old secret is kept")
	}
	endpoint, err := d.webhooks.Rotate(v.context(), v.Merchant.ID, v.endpoint(), webhooks.Rotation{KeepOld: &keep})
	if err != nil {
		return outcome{}, err
	}
	return d.withSecret(endpoint, "The secret is rotated. Give the new one to your server.")
}

func (d *dashboard) switchWebhook(on bool, notice string) func(*visit) (outcome, error) {
	return func(v *visit) (outcome, error) {
		_, err := d.webhooks.Update(v.context(), v.Merchant.ID, v.endpoint(), webhooks.Change{Enabled: &on})
		return outcome{to: "/webhooks/" + v.id(), notice: notice}, err
	}
}

func (d *dashboard) testWebhook(v *visit) (outcome, error) {
	queued, err := d.webhooks.Test(v.context(), v.Merchant.ID, v.endpoint())
	return outcome{to: "/deliveries/" + string(queued.ID), notice: "A test event is queued."}, err
}

func (d *dashboard) replayFailed(v *visit) (outcome, error) {
	count, err := d.webhooks.ReplayFailed(v.context(), v.Merchant.ID, v.endpoint(), time.Time{})
	return outcome{to: "/webhooks/" + v.id(), notice: plural(count, "failed delivery is", "failed deliveries are") + " queued again."}, err
}

func (d *dashboard) deleteWebhook(v *visit) (outcome, error) {
	return outcome{to: "/webhooks", notice: "The webhook is deleted."}, d.webhooks.Delete(v.context(), v.Merchant.ID, v.endpoint())
}
