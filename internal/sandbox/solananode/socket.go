package solananode

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/coder/websocket"
	sol "github.com/gagliardetto/solana-go"
)

// subscriber is one WebSocket. The ledger's lock guards its subscriptions.
type subscriber struct {
	*Node
	socket *websocket.Conn
	// subscriptions are numbered by their place. Nil stands for rootSubscribe,
	// and an account for logsSubscribe.
	subscriptions []*sol.PublicKey
}

func (n *Node) serveSocket(w http.ResponseWriter, r *http.Request) {
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = socket.CloseNow() }()
	ctx, cancel := context.WithCancel(r.Context())
	s := &subscriber{Node: n, socket: socket}
	from, _ := n.Head()
	var notifying sync.WaitGroup
	notifying.Go(func() { s.notify(ctx, from+1) })
	defer notifying.Wait()
	defer cancel()
	for {
		_, message, err := socket.Read(ctx)
		if err != nil || socket.Write(ctx, websocket.MessageText, s.subscribe(message)) != nil {
			return
		}
	}
}

func (s *subscriber) subscribe(message []byte) []byte {
	var given request
	if json.Unmarshal(message, &given) != nil {
		return envelope(nil, nil, refuse(-32700, "Parse error"))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count(given.Method)
	switch given.Method {
	case "rootSubscribe":
		s.subscriptions = append(s.subscriptions, nil)
	case "logsSubscribe":
		var filter struct {
			Mentions []sol.PublicKey `json:"mentions"`
		}
		if len(given.Params) == 0 || json.Unmarshal(given.Params[0], &filter) != nil || len(filter.Mentions) != 1 {
			return envelope(given.ID, nil, refuse(-32602, "Invalid Request: Only 1 address supported"))
		}
		s.subscriptions = append(s.subscriptions, &filter.Mentions[0])
	default:
		return envelope(given.ID, nil, refuse(-32601, "Method not found"))
	}
	return envelope(given.ID, marshal(len(s.subscriptions)-1), nil)
}

func (s *subscriber) notify(ctx context.Context, next uint64) {
	for {
		var messages [][]byte
		s.mu.Lock()
		for ; next <= s.shownTip().slot; next++ {
			if b := s.slots[next]; b != nil && !s.faults.SilentSocket {
				messages = append(messages, s.notifications(b)...)
			}
		}
		mined := s.mined
		s.mu.Unlock()
		for _, message := range messages {
			if s.socket.Write(ctx, websocket.MessageText, message) != nil {
				return
			}
		}
		select {
		case <-mined:
		case <-ctx.Done():
			return
		}
	}
}

func (s *subscriber) notifications(b *block) (messages [][]byte) {
	const form = `{"jsonrpc":"2.0","method":"%sNotification","params":{"result":%s,"subscription":%d}}`
	for id, account := range s.subscriptions {
		if account == nil {
			messages = append(messages, fmt.Appendf(nil, form, "root", marshal(b.slot), id))
			continue
		}
		for _, r := range b.records {
			if slices.Contains(r.keys, *account) {
				value := fmt.Appendf(nil, `{"signature":"%s","err":%s,"logs":%s}`, r.signature(), marshal(r.meta.Err), marshal(r.meta.LogMessages))
				messages = append(messages, fmt.Appendf(nil, form, "logs", inContext(b.slot, value), id))
			}
		}
	}
	return messages
}
