package dashboard

import (
	"slices"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/store"
)

func (d *dashboard) addDeliveries() {
	addListing(d, listing[delivery.Delivery]{
		name: "deliveries", title: "Deliveries",
		read: func(v *visit, page store.Page) (store.List[delivery.Delivery], error) {
			filter := store.DeliveryFilter{Status: delivery.Status(v.Field("status")), Endpoint: delivery.EndpointID(v.Field("webhook"))}
			return d.Store.Deliveries(v.context(), v.Merchant.ID, filter, page)
		},
	})
	d.page("/deliveries/{id}", readers("/deliveries"), d.delivery)
	d.action("/deliveries/{id}/replay", readers("/deliveries"), d.delivery, func(v *visit) (outcome, error) {
		_, err := d.webhooks.Replay(v.context(), v.Merchant.ID, delivery.ID(v.id()))
		return outcome{to: "/deliveries/" + v.id(), notice: "The delivery is queued again, with the same event id."}, err
	})
}

func (d *dashboard) delivery(v *visit) (screen, error) {
	record, err := d.webhooks.Inspect(v.context(), v.Merchant.ID, delivery.ID(v.id()))
	slices.Reverse(record.Log)
	return screen{"delivery", string(record.EventType), record}, err
}
