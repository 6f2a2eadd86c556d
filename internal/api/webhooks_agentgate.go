package api

import (
	"context"
	"math"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/store"
)

type agentGateWebhook struct {
	ID        delivery.EndpointID `json:"id"`
	URL       string              `json:"url"`
	Events    []string            `json:"events" nullable:"false"`
	Enabled   bool                `json:"enabled"`
	CreatedAt int64               `json:"createdAt" doc:"Unix milliseconds"`
}

func showAgentGateWebhook(e delivery.Endpoint) agentGateWebhook {
	return agentGateWebhook{e.ID, e.URL, append([]string{}, e.Events...), e.Enabled(), e.CreatedAt.UnixMilli()}
}

type agentGateStats struct {
	TotalDeliveries   int                     `json:"totalDeliveries"`
	SuccessCount      int                     `json:"successCount"`
	FailureCount      int                     `json:"failureCount"`
	PendingRetryCount int                     `json:"pendingRetryCount" doc:"All that are queued"`
	SuccessRate       float64                 `json:"successRate" doc:"Percent"`
	PerWebhook        []agentGateWebhookStats `json:"perWebhook" nullable:"false"`
}

type agentGateWebhookStats struct {
	WebhookID      delivery.EndpointID `json:"webhookId"`
	URL            string              `json:"url"`
	SuccessRate    float64             `json:"successRate" doc:"Percent"`
	PendingRetries int                 `json:"pendingRetries"`
	LastDeliveryAt *int64              `json:"lastDeliveryAt" doc:"The last success, in Unix milliseconds"`
}

func (w webhookRoutes) stats(ctx context.Context, _ *struct{}) (agentGateStats, error) {
	counts, err := w.store.CountDeliveries(ctx, caller(ctx).Merchant)
	if err != nil {
		return agentGateStats{}, err
	}
	var sum store.DeliveryCount
	byEndpoint := map[delivery.EndpointID]store.DeliveryCount{}
	for _, count := range counts {
		byEndpoint[count.Endpoint] = count
		sum.Total, sum.Pending, sum.Failed = sum.Total+count.Total, sum.Pending+count.Pending, sum.Failed+count.Failed
	}
	endpoints, err := w.all(ctx)
	each := make([]agentGateWebhookStats, len(endpoints))
	for i, e := range endpoints {
		each[i] = agentGateWebhookStats{WebhookID: e.ID, URL: e.URL, SuccessRate: successRate(byEndpoint[e.ID]), PendingRetries: byEndpoint[e.ID].Pending}
		if !e.LastDeliveredAt.IsZero() {
			each[i].LastDeliveryAt = new(e.LastDeliveredAt.UnixMilli())
		}
	}
	return agentGateStats{sum.Total, sum.Delivered(), sum.Failed, sum.Pending, successRate(sum), each}, err
}

func successRate(count store.DeliveryCount) float64 {
	return math.Round(10_000*float64(count.Delivered())/float64(max(count.Total, 1))) / 100
}
