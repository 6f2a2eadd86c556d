package solananode

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
)

const maxRequest = 1 << 20

type request struct {
	ID     json.RawMessage   `json:"id"`
	Method string            `json:"method"`
	Params []json.RawMessage `json:"params"`
}

type rpcError struct {
	Code    int             `json:"code"`
	Message string          `json:"message"`
	Data    json.RawMessage `json:"data,omitempty"`
}

func refuse(code int, format string, values ...any) *rpcError {
	return &rpcError{Code: code, Message: fmt.Sprintf(format, values...)}
}

func (n *Node) serveHTTP(w http.ResponseWriter, r *http.Request) {
	n.mu.Lock()
	status, timesOut := n.faults.Status, n.faults.TimesOutBroadcasts
	if n.closed {
		status = http.StatusServiceUnavailable
	} else {
		n.running.Add(1)
		defer n.running.Done()
	}
	n.mu.Unlock()
	switch {
	case status != 0:
		http.Error(w, http.StatusText(status), status)
		return
	case r.Header.Get("Upgrade") != "":
		n.serveSocket(w, r)
		return
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxRequest))
	if err != nil {
		http.Error(w, err.Error(), http.StatusRequestEntityTooLarge)
		return
	}
	reply := n.answerAll(body)
	if timesOut && bytes.Contains(body, []byte(`"sendTransaction"`)) {
		http.Error(w, "upstream request timeout", http.StatusGatewayTimeout)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(reply) // the client may have gone
}

func (n *Node) answerAll(body []byte) []byte {
	var one request
	if json.Unmarshal(body, &one) == nil {
		return n.answer(one)
	}
	var batch []request
	if json.Unmarshal(body, &batch) != nil {
		return envelope(nil, nil, refuse(-32700, "Parse error"))
	}
	replies := make([][]byte, len(batch))
	for i, call := range batch {
		replies[i] = n.answer(call)
	}
	return fmt.Appendf(nil, "[%s]", bytes.Join(replies, []byte(",")))
}

func (n *Node) answer(call request) []byte {
	n.mu.Lock()
	n.count(call.Method)
	result, err := n.dispatch(call)
	n.mu.Unlock()
	return envelope(call.ID, result, err)
}

func (n *Node) count(method string) {
	n.calls[method]++
	n.calls[""]++
}

func envelope(id, result json.RawMessage, err *rpcError) []byte {
	field := "result"
	if err != nil {
		field, result = "error", marshal(err)
	}
	if result == nil {
		result = json.RawMessage("null")
	}
	return bytes.Join([][]byte{[]byte(`{"jsonrpc":"2.0","` + field + `":`), result, []byte(`,"id":`), marshal(id), []byte("}")}, nil)
}
