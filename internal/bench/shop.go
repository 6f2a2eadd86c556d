package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math/big"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/tollbell/tollbell/internal/bench/synthchain"
)

// shop is a merchant that sells one order after another, and hears of each.
type shop struct {
	chain    node
	database database
	receiver *httptest.Server
	heard    chan notice
	orders   int
}

// notice is a webhook, and when it came.
type notice struct {
	Timestamp time.Time
	Data      struct{ SessionID string }
	arrived   time.Time
}

func openShop(ctx context.Context, e engine) (*shop, error) {
	db, err := e.create(ctx)
	if err != nil {
		return nil, err
	}
	chain, err := startNode(ctx, synthchain.Options{Blocks: 1}, false)
	if err != nil {
		return nil, err
	}
	s := &shop{chain: chain, database: db, heard: make(chan notice, 1)}
	s.receiver = httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var n notice
		_ = json.NewDecoder(r.Body).Decode(&n) // sell finds that it names no session
		n.arrived = time.Now()
		select {
		case s.heard <- n:
		case <-r.Context().Done():
		}
	}))
	return s, nil
}

// expectSales checks that each order was completed once.
func (s *shop) expectSales(ctx context.Context) error {
	return s.database.expect(ctx, map[string]uint64{"SELECT count(*) FROM events WHERE type = 'checkout.session.completed'": uint64(s.orders)})
}

func (s *shop) close() {
	s.receiver.Close()
	s.chain.stop()
}

func (s *shop) setup(poll time.Duration, withSocket bool) setup {
	return setup{
		database: s.database,
		chain:    s.chain.config(fmt.Sprintf("confirm = 1\npoll = %q", poll), withSocket),
		merchant: walletConfig("base", synthchain.Watched(0)) + webhookConfig(s.receiver.URL, "checkout.session.completed"),
	}
}

// sales are the milliseconds that each step of some sales took.
type sales struct {
	// matching runs from the block to the event, delivery on to the webhook, and total over both.
	creation, matching, delivery, total samples
}

// sell makes a session, pays it after a pause, and waits for its webhook.
func (s *shop) sell(ctx context.Context, d *daemon, pause time.Duration, times *sales) error {
	type session struct {
		ID      string
		Options [1]struct{ Amount string }
	}
	s.orders++
	began := time.Now()
	order, err := fetch[session](ctx, http.MethodPost, d.url+"/api/checkout/sessions", fmt.Sprintf(`{"amount":"%d.00","currency":"USDC"}`, 10+s.orders%100))
	if err != nil {
		return err
	}
	times.creation.add(milliseconds(time.Since(began)))
	due, ok := new(big.Rat).SetString(order.Options[0].Amount + "e6")
	if !ok {
		return fmt.Errorf("a session asks for %q", order.Options[0].Amount)
	}
	if err := sleep(ctx, pause); err != nil {
		return err
	}
	minted, err := s.chain.mint(ctx, due.Num().Uint64())
	if err != nil {
		return err
	}
	heard, err := s.hear(ctx)
	if err == nil && heard.Data.SessionID != order.ID {
		err = fmt.Errorf("wrong result: session %s was paid, and the webhook names %q", order.ID, heard.Data.SessionID)
	}
	times.matching.add(milliseconds(heard.Timestamp.Sub(minted.At)))
	times.delivery.add(milliseconds(heard.arrived.Sub(heard.Timestamp)))
	times.total.add(milliseconds(heard.arrived.Sub(minted.At)))
	return err
}

func (s *shop) hear(ctx context.Context) (notice, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	select {
	case heard := <-s.heard:
		return heard, nil
	case <-ctx.Done():
		return notice{}, fmt.Errorf("waiting for a webhook: %w", ctx.Err())
	}
}

// sellMany spreads the pauses evenly up to a length, so that blocks fall anywhere between two polls.
func (s *shop) sellMany(ctx context.Context, d *daemon, count int, longest time.Duration) (times sales, err error) {
	_, err = d.awaitBlock(ctx, 1)
	for i := 0; i < count && err == nil; i++ {
		err = s.sell(ctx, d, settle+longest*time.Duration(i)/time.Duration(count), &times)
	}
	return times, err
}
