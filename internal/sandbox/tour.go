package sandbox

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/pace"
	"github.com/tollbell/tollbell/notifier/webhook"
)

const (
	// tourLimit is far above the few seconds that the tour takes.
	tourLimit            = 2 * time.Minute
	tourPrice, tourGoods = "25.00", "A brass bell"

	sessionsPath = "/api/checkout/sessions"
)

// createdSession is what the shop reads of a new session.
type createdSession struct {
	ID          checkout.SessionID `json:"id"`
	CheckoutURL string             `json:"checkoutUrl"`
}

// tour pays one session on each chain: the first at length, the others in a line each.
func (s *sandbox) tour(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, tourLimit)
	defer cancel()
	s.out.Printf("Tollbell sandbox. Every chain here is local to this process, and no money is real.\n\n")
	if err := s.awaitFirstScans(ctx); err != nil {
		return err
	}
	if err := s.showInFull(ctx, s.nodes.all[0]); err != nil {
		return err
	}
	s.out.Printf("The same on the other chains:\n")
	for _, node := range s.nodes.all[1:] {
		show := s.showBriefly
		if node.Chain == s.nodes.kin {
			show = s.showKinApp
		}
		if err := show(ctx, node); err != nil {
			return err
		}
	}
	return s.reportUsersReceiver(ctx)
}

func (s *sandbox) awaitFirstScans(ctx context.Context) error {
	for _, node := range s.nodes.all {
		err := poll(ctx, "the first scan of "+node.title, func() (bool, error) {
			position, err := s.daemon.Store.Cursor(ctx, node.Settings().Network)
			return position.Started, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *sandbox) showInFull(ctx context.Context, node *node) error {
	paid, completed, err := s.buy(ctx, node)
	if err != nil {
		return err
	}
	s.out.Printf("1. The shop asks for %s %s: session %s\n", tourPrice, currencyOf(node), paid.Session)
	s.out.Printf("2. A buyer sends %s on %s. The last digits name the order.\n", paid.Amount, node.title)
	event, err := receive(ctx, completed, "a payment on "+node.title)
	if err != nil {
		return err
	}
	data, err := outline(event.Data)
	if err != nil {
		return err
	}
	s.out.Printf("3. After %s blocks the shop gets a webhook, and its signature is verified:\n\n%s\n%s\n\n", node.confirm, event.Type, data)
	return nil
}

// outline prints a JSON object with a line for each field, and lists left out.
func outline(object json.RawMessage) (string, error) {
	decoder := json.NewDecoder(bytes.NewReader(object))
	if _, err := decoder.Token(); err != nil {
		return "", err
	}
	var lines []string
	for decoder.More() {
		name, err := decoder.Token()
		if err != nil {
			return "", err
		}
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return "", err
		}
		if value[0] == '[' {
			value = []byte("[…]")
		}
		lines = append(lines, fmt.Sprintf("  %q: %s", name, value))
	}
	return "{\n" + strings.Join(lines, ",\n") + "\n}", nil
}

func (s *sandbox) showBriefly(ctx context.Context, node *node) error {
	paid, completed, err := s.buy(ctx, node)
	if err != nil {
		return err
	}
	return s.showInALine(ctx, node, paid.Tx, completed)
}

func (s *sandbox) showInALine(ctx context.Context, node *node, hash chains.TxHash, completed <-chan webhook.Event) error {
	event, err := receive(ctx, completed, "a payment on "+node.title)
	if err == nil {
		s.out.Printf("  %-16s %s %-4s  verified %s  tx %.10s…\n", node.title, tourPrice, currencyOf(node), event.Type, hash)
	}
	return err
}

func currencyOf(node *node) string { return node.Settings().Assets[0].Symbol }

// order makes a session, and returns where its completion will arrive.
func (s *sandbox) order(ctx context.Context, node *node) (checkout.SessionID, <-chan webhook.Event, error) {
	body := fmt.Sprintf(`{"amount":%q,"currency":%q,"description":%q}`, tourPrice, currencyOf(node), tourGoods)
	session, err := call[createdSession](ctx, s.api, http.MethodPost, sessionsPath, body)
	if err != nil {
		return "", nil, err
	}
	return session.ID, s.shop.await(string(session.ID)), nil
}

func (s *sandbox) buy(ctx context.Context, node *node) (receipt, <-chan webhook.Event, error) {
	session, completed, err := s.order(ctx, node)
	if err != nil {
		return receipt{}, nil, err
	}
	paid, err := s.pay(ctx, session, payRequest{Network: node.name})
	return paid, completed, err
}

func receive(ctx context.Context, events <-chan webhook.Event, about string) (webhook.Event, error) {
	select {
	case event := <-events:
		return event, nil
	case <-ctx.Done():
		return webhook.Event{}, fmt.Errorf("waiting for the webhook of %s: %w", about, ctx.Err())
	}
}

func poll(ctx context.Context, what string, done func() (bool, error)) error {
	for {
		if finished, err := done(); finished || err != nil {
			return err
		}
		if !pace.Pause(ctx, 20*time.Millisecond) {
			return fmt.Errorf("waiting for %s: %w", what, ctx.Err())
		}
	}
}
