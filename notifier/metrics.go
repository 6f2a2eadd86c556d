package notifier

import (
	"bytes"
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/store"
)

const scrapeTimeout = 5 * time.Second

var (
	queueDepth = prometheus.NewDesc("tollbell_webhook_queue_depth", "Deliveries queued, by the state of their endpoint.", []string{"state"}, nil)
	queueAge   = prometheus.NewDesc("tollbell_webhook_queue_age_seconds", "The longest wait in the queue, by the state of its endpoint.", []string{"state"}, nil)
	endpoints  = prometheus.NewDesc("tollbell_webhook_endpoints", "Endpoints, by state: healthy, failing or disabled.", []string{"state"}, nil)
)

// metrics counts this process's attempts, and measures the shared queue at each scrape.
type metrics struct {
	store                          *store.Store
	attempts                       *prometheus.CounterVec
	succeeded, failed              prometheus.Counter
	duration, fromEvent, fromBlock prometheus.Histogram
}

func newMetrics(db *store.Store) *metrics {
	histogram := func(name, help string, from float64) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(from, 2.5, 14)})
	}
	attempts := prometheus.NewCounterVec(prometheus.CounterOpts{Name: "tollbell_webhook_attempts_total", Help: "Attempts, by result."}, []string{"result"})
	return &metrics{
		store: db, attempts: attempts, succeeded: attempts.WithLabelValues("success"), failed: attempts.WithLabelValues("failure"),
		duration:  histogram("tollbell_webhook_attempt_seconds", "How long an attempt takes.", 0.001),
		fromEvent: histogram("tollbell_webhook_event_to_delivery_seconds", "From an event to its delivery.", 0.001),
		fromBlock: histogram("tollbell_webhook_block_to_delivery_seconds", "From a payment's block to the delivery of its event.", 0.1),
	}
}

func (m *metrics) observe(job *delivery.Job, attempt delivery.Attempt) {
	m.duration.Observe(attempt.Duration.Seconds())
	if !attempt.Succeeded() {
		m.failed.Inc()
		return
	}
	m.succeeded.Inc()
	if job.Tries == 0 && !job.DueAt.IsZero() { // a replay's age says nothing about speed
		return
	}
	m.fromEvent.Observe(attempt.EndedAt().Sub(job.Event.CreatedAt).Seconds())
	if mined, ok := blockTime(&job.Event); ok {
		m.fromBlock.Observe(max(attempt.EndedAt().Sub(mined), 0).Seconds())
	}
}

// blockTime finds the time of an event's last transfer, without decoding it all.
// Transfers come after metadata, so a merchant's own field is never the last.
func blockTime(event *events.Event) (mined time.Time, ok bool) {
	switch event.Type {
	case events.SessionCompleted, events.PaymentDetected, events.PaymentSucceeded, events.TransferReceived, events.TransferUnmatched:
	default:
		return mined, false
	}
	key := []byte(`"blockTime":"`)
	start := bytes.LastIndex(event.Data, key)
	if start < 0 {
		return mined, false
	}
	text, _, _ := bytes.Cut(event.Data[start+len(key):], []byte(`"`))
	ok = mined.UnmarshalText(text) == nil && !mined.IsZero()
	return mined, ok
}

func (m *metrics) counted() []prometheus.Collector {
	return []prometheus.Collector{m.attempts, m.duration, m.fromEvent, m.fromBlock}
}

func (m *metrics) Describe(out chan<- *prometheus.Desc) {
	for _, collector := range m.counted() {
		collector.Describe(out)
	}
	for _, desc := range []*prometheus.Desc{queueDepth, queueAge, endpoints} {
		out <- desc
	}
}

func (m *metrics) Collect(out chan<- prometheus.Metric) {
	for _, collector := range m.counted() {
		collector.Collect(out)
	}
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	loads, err := m.store.QueueLoads(ctx)
	if err != nil { // an error would fail the whole scrape, just when the rest is needed
		return
	}
	totals := map[string]*struct{ endpoints, depth, age float64 }{"healthy": {}, "failing": {}, "disabled": {}}
	for _, load := range loads {
		total := totals["healthy"]
		if !load.Enabled {
			total = totals["disabled"]
		} else if load.Failing {
			total = totals["failing"]
		}
		total.endpoints++
		if total.depth += float64(load.Depth); !load.Oldest.IsZero() {
			total.age = max(total.age, time.Since(load.Oldest).Seconds())
		}
	}
	for state, total := range totals {
		out <- prometheus.MustNewConstMetric(endpoints, prometheus.GaugeValue, total.endpoints, state)
		out <- prometheus.MustNewConstMetric(queueDepth, prometheus.GaugeValue, total.depth, state)
		out <- prometheus.MustNewConstMetric(queueAge, prometheus.GaugeValue, total.age, state)
	}
}
