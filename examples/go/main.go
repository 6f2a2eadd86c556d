// This is a webhook receiver to copy.
//
//	WEBHOOK_SECRET=whsec_… go run ./examples/go
package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/tollbell/tollbell/notifier/webhook"
)

// shop keeps the events that it has handled. In earnest, store each id in the
// database transaction that fulfils the order.
type shop struct {
	mu      sync.Mutex
	handled map[string]bool
}

// receive gets only verified events. If it returns an error, the event comes again.
func (s *shop) receive(_ context.Context, event webhook.Event) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.handled[event.ID] || event.Type != "checkout.session.completed" {
		return nil
	}
	var order struct{ SessionID, Amount, Currency string }
	if err := json.Unmarshal(event.Data, &order); err != nil {
		return err
	}
	fmt.Println("Paid:", order.SessionID, order.Amount, order.Currency)
	s.handled[event.ID] = true
	return nil
}

func main() {
	secret := os.Getenv("WEBHOOK_SECRET")
	if secret == "" {
		log.Fatal("set WEBHOOK_SECRET to the webhook's secret")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:"+cmp.Or(os.Getenv("PORT"), "3000"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("Listening at http://%s\n", listener.Addr())
	s := &shop{handled: map[string]bool{}}
	server := http.Server{Handler: webhook.Handler(s.receive, secret), ReadTimeout: time.Minute}
	log.Fatal(server.Serve(listener))
}
