package sandbox

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/tollbell/tollbell/internal/terminal"
	"github.com/tollbell/tollbell/notifier/webhook"
)

const webhooksPath = "/webhooks"

// shop is a merchant's server. It verifies each webhook, and prints a line about it.
type shop struct {
	url, secret string
	listener    net.Listener
	server      *http.Server
	mux         *http.ServeMux
	out         *terminal.Printer

	mu sync.Mutex
	// awaited are the orders whose events are not printed, with who waits for each.
	awaited map[string]chan webhook.Event
}

// summary is what the shop reads of any event's data.
type summary struct {
	SessionID   string `json:"sessionId"`
	Amount      string `json:"amount"`
	Currency    string `json:"currency"`
	NetworkName string `json:"networkName"`
	Reason      string `json:"reason"`
}

func openShop(out *terminal.Printer) (*shop, error) {
	listener, err := net.Listen("tcp", freeAddress)
	if err != nil {
		return nil, err
	}
	s := &shop{
		url: "http://" + listener.Addr().String(), secret: newWebhookSecret(), listener: listener,
		mux: http.NewServeMux(), out: out, awaited: map[string]chan webhook.Event{},
	}
	s.server = &http.Server{Handler: s.mux, ReadTimeout: time.Minute}
	s.mux.Handle(webhooksPath, webhook.Handler(s.receive, s.secret))
	return s, nil
}

func (s *shop) serve() error {
	if err := s.server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// await returns where an order's final event will arrive.
func (s *shop) await(order string) <-chan webhook.Event {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.awaited[order] = make(chan webhook.Event, 1)
	return s.awaited[order]
}

// handOver reports whether the order is awaited.
func (s *shop) handOver(order string, event webhook.Event, final bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	waiter, awaited := s.awaited[order]
	if awaited && final && len(waiter) == 0 {
		waiter <- event
	}
	return awaited
}

func (s *shop) receive(_ context.Context, event webhook.Event) error {
	var about summary
	if err := json.Unmarshal(event.Data, &about); err != nil {
		return err
	}
	if s.handOver(about.SessionID, event, event.Type == "checkout.session.completed") {
		return nil
	}
	details := strings.Fields(strings.Join([]string{about.Amount, about.Currency, about.NetworkName, cmp.Or(about.SessionID, event.ID), about.Reason}, " "))
	s.announce(event.Type, strings.Join(details, " "))
	return nil
}

func (s *shop) announce(kind, details string) {
	s.out.Printf("%s  verified  %-27s %s\n", time.Now().Format(time.TimeOnly), kind, details)
}
