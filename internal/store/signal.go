package store

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/pace"
)

const (
	outboxChannel = "tollbell_outbox"
	// maxNotified endpoint ids fit in a NOTIFY's 8000 bytes.
	maxNotified    = 150
	reconnectDelay = time.Second
	// quietLimit is how long a listener goes unheard before it tests its connection.
	quietLimit = 30 * time.Second
)

// hub wakes this process's dispatchers when there is work.
type hub struct {
	mu      sync.Mutex
	name    string
	inboxes []*Inbox
}

// origin marks this Store's notifications, which its own listeners can skip.
func (h *hub) origin() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.name == "" {
		h.name = rand.Text()
	}
	return h.name
}

func (h *hub) post(endpoints []delivery.EndpointID) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, inbox := range h.inboxes {
		inbox.post(endpoints)
	}
}

// Inbox gathers news of the outbox. News is only a hint: some is lost with a
// connection, and none comes from another process on SQLite, so a reader also polls.
type Inbox struct {
	ready chan struct{}
	mu    sync.Mutex
	news  News
}

// News is what has happened to the outbox.
type News struct {
	// Queued holds the endpoints that have new deliveries.
	Queued map[delivery.EndpointID]bool
	// Changed says that anything else may be different.
	Changed bool
}

// NewInbox returns an Inbox for WatchOutbox to fill.
func NewInbox() *Inbox { return &Inbox{ready: make(chan struct{}, 1)} }

// Ready receives when there is news.
func (i *Inbox) Ready() <-chan struct{} { return i.ready }

// Take returns the news since the last Take.
func (i *Inbox) Take() News {
	i.mu.Lock()
	defer i.mu.Unlock()
	news := i.news
	i.news = News{}
	return news
}

func (i *Inbox) post(endpoints []delivery.EndpointID) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.news.Queued == nil {
		i.news.Queued = map[delivery.EndpointID]bool{}
	}
	for _, id := range endpoints {
		i.news.Queued[id] = true
	}
	i.news.Changed = i.news.Changed || len(endpoints) == 0
	select {
	case i.ready <- struct{}{}:
	default:
	}
}

// signal tells every dispatcher, at commit, that these endpoints have new
// deliveries; or with none given, that something else has changed.
func (tx *Tx) signal(ctx context.Context, endpoints ...delivery.EndpointID) error {
	tx.AfterCommit(func() { tx.store.hub.post(endpoints) })
	if !tx.isPostgres {
		return nil
	}
	words := []string{tx.store.hub.origin()}
	if len(endpoints) <= maxNotified {
		for _, id := range endpoints {
			words = append(words, string(id))
		}
	}
	if err := tx.queue(ctx, "SELECT pg_notify(?, ?)"+keepPlan, outboxChannel, strings.Join(words, " ")); err != nil {
		return fmt.Errorf("waking the dispatchers: %w", err)
	}
	return nil
}

// WatchOutbox fills an inbox until ctx ends. It reconnects as often as it must.
func (s *Store) WatchOutbox(ctx context.Context, inbox *Inbox) {
	s.hub.mu.Lock()
	s.hub.inboxes = append(s.hub.inboxes, inbox)
	s.hub.mu.Unlock()
	inbox.post(nil)
	for server, ok := s.engine.(*postgresPool); ok && ctx.Err() == nil; {
		_ = s.listen(ctx, server.pool.Config().ConnConfig, inbox) // the reader's poll reports a database that is down
		pace.Pause(ctx, reconnectDelay)
	}
	<-ctx.Done()
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	s.hub.inboxes = slices.DeleteFunc(s.hub.inboxes, func(other *Inbox) bool { return other == inbox })
}

func (s *Store) listen(ctx context.Context, server *pgx.ConnConfig, inbox *Inbox) error {
	setup, cancel := context.WithTimeout(ctx, quietLimit)
	defer cancel()
	conn, err := pgx.ConnectConfig(setup, server)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if _, err := conn.Exec(setup, "LISTEN "+outboxChannel); err != nil {
		return err
	}
	inbox.post(nil) // for whatever happened while nobody listened
	for err == nil {
		err = s.hear(ctx, conn, inbox)
	}
	return err
}

func (s *Store) hear(ctx context.Context, conn *pgx.Conn, inbox *Inbox) error {
	waiting, cancel := context.WithTimeout(ctx, quietLimit)
	defer cancel()
	notification, err := conn.WaitForNotification(waiting)
	if err != nil {
		pinging, cancel := context.WithTimeout(ctx, quietLimit)
		defer cancel()
		return conn.Ping(pinging)
	}
	if origin, list, _ := strings.Cut(notification.Payload, " "); origin != s.hub.origin() {
		var endpoints []delivery.EndpointID
		for id := range strings.FieldsSeq(list) {
			endpoints = append(endpoints, delivery.EndpointID(id))
		}
		inbox.post(endpoints)
	}
	return nil
}
