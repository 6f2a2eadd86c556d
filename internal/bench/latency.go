package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/coder/websocket"

	"github.com/tollbell/tollbell/internal/bench/synthchain"
)

const (
	fastPoll = 50 * time.Millisecond
	// settle lets all go quiet before a block, as it is between real ones.
	settle = 30 * time.Millisecond
	// salesPerRun are timed for each of -runs.
	salesPerRun = 30
)

func latency(ctx context.Context, b *bench, e engine) error {
	s, err := openShop(ctx, e)
	if err != nil {
		return err
	}
	defer s.close()
	var polled, woken sales
	count := salesPerRun * b.runs
	if err := b.with(ctx, s.setup(fastPoll, false), func(d *daemon) (err error) {
		polled, err = s.sellMany(ctx, d, count, fastPoll)
		return err
	}); err != nil {
		return err
	}
	report(e.name, "polling at 50 ms", "median %.1f ms: %.2f of the interval; 95%% within %.1f ms",
		polled.total.median(), polled.total.median()/milliseconds(fastPoll), polled.total.quantile(0.95))
	if err := b.with(ctx, s.setup(time.Second, true), func(d *daemon) (err error) {
		woken, err = s.sellMany(ctx, d, count, 0)
		return err
	}); err != nil {
		return err
	}
	floor, err := s.floor(ctx, count)
	if err != nil {
		return err
	}
	report(e.name, "woken by WebSocket", "median %.2f ms, floor %.2f ms: %.1f times it; 95%% within %.1f ms",
		woken.total.median(), floor.median(), woken.total.median()/floor.median(), woken.total.quantile(0.95))
	return s.expectSales(ctx)
}

// floor times the least that a block could take: its notice, the same RPC calls
// with nothing decoded, one durable commit of one row, and one POST.
func (s *shop) floor(ctx context.Context, count int) (times samples, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	db, err := s.database.open()
	if err != nil {
		return nil, err
	}
	defer db.Close()
	socket, _, err := websocket.Dial(ctx, s.chain.socket(), nil) //nolint:bodyclose // the library owns the handshake's body
	if err != nil {
		return nil, err
	}
	defer func() { _ = socket.CloseNow() }()
	notified := func() error { _, _, err := socket.Read(ctx); return err }
	execute := func(statement string) error { _, err := db.ExecContext(ctx, statement); return err }
	err = errors.Join(execute("CREATE TABLE floor (block BIGINT)"), socket.Write(ctx, websocket.MessageText, []byte(rpcCall("eth_subscribe", `"newHeads"`))), notified())
	for len(times) < count && err == nil {
		tired := sleep(ctx, settle)
		minted, notMinted := s.chain.mint(ctx, 0)
		header := rpcCall("eth_getBlockByNumber", fmt.Sprintf(`"%#x",false`, minted.Block))
		err = errors.Join(tired, notMinted, notified(),
			send(ctx, http.MethodPost, s.chain.url, rpcCall("eth_getBlockByNumber", `"latest",false`)),
			send(ctx, http.MethodPost, s.chain.url, "["+header+","+logsCall(minted.Block, minted.Block, synthchain.Watched(0))+"]"),
			execute("INSERT INTO floor VALUES (1)"),
			send(ctx, http.MethodPost, s.receiver.URL, `{"padding":"`+strings.Repeat("x", 1200)+`"}`))
		heard, unheard := s.hear(ctx)
		times.add(milliseconds(heard.arrived.Sub(minted.At)))
		err = errors.Join(err, unheard)
	}
	return times, err
}
