package store

import (
	"context"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/merchant"
)

// DeliveryCount counts one endpoint's deliveries.
type DeliveryCount struct {
	Endpoint               delivery.EndpointID
	Total, Pending, Failed int
}

// Delivered counts those that are neither pending nor failed.
func (c DeliveryCount) Delivered() int { return c.Total - c.Pending - c.Failed }

// CountDeliveries counts all of a merchant's deliveries, to deleted endpoints too.
func (r Reader) CountDeliveries(ctx context.Context, owner merchant.ID) ([]DeliveryCount, error) {
	return queryAll(ctx, r, func(c *DeliveryCount) []any { return []any{&c.Endpoint, &c.Total, &c.Pending, &c.Failed} },
		`SELECT d.endpoint_id, count(*), count(q.delivery_id), count(*) FILTER (WHERE q.delivery_id IS NULL AND d.failed_at > 0)
			FROM webhook_deliveries d LEFT JOIN webhook_queue q ON q.delivery_id = d.id
			WHERE d.merchant_id = ? GROUP BY d.endpoint_id`, owner)
}
