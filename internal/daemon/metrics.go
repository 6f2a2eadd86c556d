package daemon

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/store"
)

const scrapeTimeout = 5 * time.Second

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("tollbell_"+name, help, labels, nil)
}

var (
	headBlock      = describe("chain_head_block", "The head, as the scanner last saw it.", "chain")
	scannedBlock   = describe("chain_scanned_block", "The last block scanned.", "chain")
	confirmedBlock = describe("chain_confirmed_block", "The last block confirmed.", "chain")
	lagBlocks      = describe("chain_lag_blocks", "Blocks not scanned yet.", "chain")
	lagSeconds     = describe("chain_lag_seconds", "The age of the last block scanned.", "chain")
	heartbeatAge   = describe("chain_heartbeat_age_seconds", "Time since the chain's scanner, on any replica, last wrote.", "chain")
	nodeCalls      = describe("node_calls_total", "Calls that this process made to a node.", "chain", "node")
	nodeErrors     = describe("node_errors_total", "Failures of a node that this process saw.", "chain", "node")
	nodeHealthy    = describe("node_healthy", "1 if the node answered last time, and is not behind the others.", "chain", "node")
	standingAlerts = describe("alerts", "Alerts that stand, up to 500.", "kind")
)

func (d *Daemon) metricsHandler() http.Handler {
	d.metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), chainMetrics{d.Store, d.Config.Chains})
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(d.metrics, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError}))
	return mux
}

// chainMetrics reads the store at each scrape, so every replica gives the same lag.
type chainMetrics struct {
	store  *store.Store
	chains catalog.Catalog
}

// Describe sends nothing, which leaves the collector unchecked.
func (chainMetrics) Describe(chan<- *prometheus.Desc) {}

func (m chainMetrics) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	for _, chain := range m.chains {
		for _, node := range chain.Nodes() {
			out <- prometheus.MustNewConstMetric(nodeCalls, prometheus.CounterValue, float64(node.Calls), chain.Name, node.Name)
			out <- prometheus.MustNewConstMetric(nodeErrors, prometheus.CounterValue, float64(node.Errors), chain.Name, node.Name)
			gauge(nodeHealthy, map[bool]float64{true: 1}[node.Healthy], chain.Name, node.Name)
		}
		at, err := m.store.Cursor(ctx, chain.Network)
		if err != nil || !at.Started {
			continue
		}
		gauge(headBlock, float64(at.Head.Number), chain.Name)
		gauge(scannedBlock, float64(at.Scanned.Number), chain.Name)
		gauge(confirmedBlock, float64(at.Confirmed), chain.Name)
		gauge(lagBlocks, float64(at.Lag()), chain.Name)
		gauge(heartbeatAge, time.Since(at.UpdatedAt).Seconds(), chain.Name)
		if !at.Scanned.Time.IsZero() {
			gauge(lagSeconds, time.Since(at.Scanned.Time).Seconds(), chain.Name)
		}
	}
	alerts, err := m.store.Alerts(ctx, "")
	if err != nil {
		out <- prometheus.NewInvalidMetric(standingAlerts, err)
	}
	counts := map[store.AlertKind]float64{}
	for _, alert := range alerts {
		counts[alert.Kind]++
	}
	for kind, count := range counts {
		gauge(standingAlerts, count, string(kind))
	}
}
