package dashboard

import (
	"fmt"
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// timelineLimit bounds each of a timeline's transfers, events and deliveries.
const timelineLimit = 100

// moment is one line of an object's story.
type moment struct {
	At           time.Time
	What, Detail string
	// Status gives its colour.
	Status string
	// Path leads to more about it.
	Path string
	Tx   transaction
}

// timeline adds an object's events and deliveries to its own moments, as far as the key may see them.
func (d *dashboard) timeline(v *visit, moments []moment, objects ...string) ([]moment, error) {
	page := store.Page{Limit: timelineLimit}
	for _, object := range objects {
		if object == "" || !v.Key.Allows(merchant.Read, merchant.Webhooks) {
			continue
		}
		recorded, err := d.Store.Events(v.context(), v.Merchant.ID, store.EventFilter{Object: object}, page)
		if err != nil {
			return nil, err
		}
		for _, event := range slices.Backward(recorded.Items) {
			moments = append(moments, moment{At: event.CreatedAt, What: "Event " + string(event.Type)})
		}
		if !v.Sees("/deliveries") {
			continue
		}
		sent, err := d.Store.Deliveries(v.context(), v.Merchant.ID, store.DeliveryFilter{Object: object}, page)
		if err != nil {
			return nil, err
		}
		for _, item := range slices.Backward(sent.Items) {
			moments = append(moments, deliveryMoment(item))
		}
	}
	moments = slices.DeleteFunc(moments, func(m moment) bool { return m.At.IsZero() })
	slices.SortStableFunc(moments, func(a, b moment) int { return a.At.Compare(b.At) })
	return moments, nil
}

func deliveryMoment(item delivery.Delivery) moment {
	m := moment{At: item.CreatedAt, What: "Queued " + string(item.EventType), Status: string(item.Status), Path: "/deliveries/" + string(item.ID)}
	if item.Attempts > 0 {
		verb := map[delivery.Status]string{delivery.Pending: "Retrying", delivery.Delivered: "Delivered", delivery.Failed: "Could not deliver"}[item.Status]
		m.At, m.What = item.Last.EndedAt(), verb+" "+string(item.EventType)
		m.Detail = delivery.Endpoint{URL: item.Last.URL}.Host() + " · " + item.Last.Outcome()
	}
	return m
}

// transferMoments never puts a block before notBefore: a block's time is whole seconds, by another clock.
func (d *dashboard) transferMoments(t checkout.Transfer, notBefore time.Time) []moment {
	known, money := d.Ledger.Chains(), t.Amount.String()+" "+t.Currency
	minedAt := slices.MinFunc([]time.Time{slices.MaxFunc([]time.Time{t.Block.Time, notBefore}, time.Time.Compare), t.SeenAt}, time.Time.Compare)
	return []moment{
		{
			At: minedAt, What: fmt.Sprintf("%s in block %s", money, number(t.Block.Number)), Detail: titleOf(known, t.Network),
			Status: "pending", Path: "/transfers/" + string(t.ID), Tx: transactionOf(known, t.Network, t.Tx),
		},
		{At: t.ConfirmedAt, What: "Confirmed, and " + string(t.Status), Detail: t.Reason.Explain(), Status: string(t.Status)},
	}
}
