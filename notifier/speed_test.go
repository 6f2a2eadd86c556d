package notifier

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/internal/throwaway"
	"github.com/tollbell/tollbell/internal/webhooks"
)

// durable runs a benchmark on each database, with commits that reach the disk.
func durable(b *testing.B, run func(*testing.B, *rig)) {
	b.Run("sqlite", func(b *testing.B) { run(b, newRig(b, storetest.Open(b, testenv.SQLite(b)), loopback)) })
	b.Run("postgres", func(b *testing.B) {
		server, err := throwaway.StartPostgres(b.Context())
		if err != nil {
			b.Fatal(err)
		}
		b.Cleanup(func() { _ = server.Close() })
		url, err := server.NewDatabase(b.Context())
		if err != nil {
			b.Fatal(err)
		}
		run(b, newRig(b, storetest.Open(b, url), loopback))
	})
}

// BenchmarkThroughput drains a backlog over 100 endpoints, until each result is
// committed. Its floor posts the same data unsigned, with no database.
func BenchmarkThroughput(b *testing.B) {
	const endpoints, each = 100, 300
	durable(b, func(b *testing.B, r *rig) {
		var left atomic.Int64
		drained := make(chan struct{}, 1)
		sink := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, in *http.Request) {
			if _, _ = io.Copy(io.Discard, in.Body); left.Add(-1) == 0 {
				drained <- struct{}{}
			}
		}))
		defer sink.Close()
		for range endpoints {
			if _, err := r.registry.Create(b.Context(), r.shop, webhooks.NewID(), webhooks.Spec{URL: sink.URL}); err != nil {
				b.Fatal(err)
			}
		}
		data, _ := json.Marshal(samplePayment())
		var plain, queueing, sending time.Duration
		for b.Loop() {
			start := time.Now()
			postPlainly(b, sink.URL, data, endpoints, each)
			plain += time.Since(start)

			start = time.Now()
			for batch := range slices.Chunk(objects(each), 10) {
				storetest.Update(b, r.store, func(tx *store.Tx) error {
					for _, object := range batch {
						tx.EmitEncoded(events.Event{Merchant: r.shop, Type: events.SessionCompleted, Object: object, Data: data})
					}
					return nil
				})
			}
			queueing += time.Since(start)

			left.Store(endpoints * each)
			start = time.Now()
			stop := r.start()
			<-drained
			stop()
			sending += time.Since(start)
		}
		r.Get("/api/deliveries?status=pending").Expect(b, "items.#", "0")
		total := float64(b.N * endpoints * each)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(total/plain.Seconds(), "plain/s")
		b.ReportMetric(total/sending.Seconds(), "deliveries/s")
		b.ReportMetric(plain.Seconds()/sending.Seconds(), "share")
		b.ReportMetric(plain.Seconds()/(queueing+sending).Seconds(), "share-with-queueing")
	})
}

func postPlainly(b *testing.B, url string, body []byte, connections, each int) {
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: connections}}
	defer client.CloseIdleConnections()
	var posters sync.WaitGroup
	for range connections {
		posters.Go(func() {
			for range each {
				response, err := client.Post(url, "application/json", bytes.NewReader(body))
				if err != nil {
					b.Error(err)
					return
				}
				_ = response.Body.Close()
			}
		})
	}
	posters.Wait()
}

// BenchmarkLatency times one event at a time, from its commit to its arrival.
func BenchmarkLatency(b *testing.B) {
	durable(b, func(b *testing.B, r *rig) {
		arrived := make(chan time.Time, 1)
		r.hook(newReceiver(b, func(http.ResponseWriter, int, request) { arrived <- time.Now() }), "")
		r.start()
		var delays []time.Duration
		for b.Loop() {
			r.emit("tr_1")
			committed := time.Now()
			delays = append(delays, (<-arrived).Sub(committed))
		}
		slices.Sort(delays)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(delays[len(delays)/2].Seconds()*1000, "median-ms")
		b.ReportMetric(delays[len(delays)*99/100].Seconds()*1000, "p99-ms")
	})
}
