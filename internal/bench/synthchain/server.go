package synthchain

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"time"
)

const maxRequest = 16 << 20

var writers = sync.Pool{New: func() any { return bufio.NewWriterSize(nil, 256<<10) }}

type request struct {
	ID     json.RawMessage
	Method string
	Params [2]json.RawMessage
}

// result streams one call's JSON value.
type result func(*bufio.Writer)

func literal(format string, values ...any) result {
	return func(w *bufio.Writer) { write(w, fmt.Appendf(nil, format, values...)) }
}

// write fails only if the client has gone, and then there is nobody to tell.
func write(w *bufio.Writer, text []byte) { _, _ = w.Write(text) }

// Minted is the result of synth_mint, whose parameter is Mint's.
type Minted struct {
	Block uint64    `json:"block"`
	At    time.Time `json:"at"`
}

// ServeHTTP answers JSON-RPC, and announces heads over a WebSocket. Besides
// what a scan needs it has synth_mint, and synth_calls, which counts the others.
func (n *Node) ServeHTTP(reply http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Upgrade") != "" {
		n.announceHeads(reply, r)
		return
	}
	body, err := io.ReadAll(http.MaxBytesReader(reply, r.Body, maxRequest))
	before, after := "[", "]"
	if !bytes.HasPrefix(body, []byte("[")) {
		body, before, after = slices.Concat([]byte("["), body, []byte("]")), "", ""
	}
	var requests []request
	if err != nil || json.Unmarshal(body, &requests) != nil || len(requests) == 0 {
		http.Error(reply, "the request is not JSON-RPC", http.StatusBadRequest)
		return
	}
	time.Sleep(n.options.Latency)
	reply.Header().Set("Content-Type", "application/json")
	w := writers.Get().(*bufio.Writer)
	defer writers.Put(w)
	w.Reset(reply)
	for _, call := range requests {
		write(w, fmt.Appendf(nil, `%s{"jsonrpc":"2.0","id":%s,`, before, cmp.Or(string(call.ID), "null")))
		if answer, err := n.answer(call); err != nil {
			write(w, fmt.Appendf(nil, `"error":{"code":-32602,"message":%q}`, err))
		} else {
			write(w, []byte(`"result":`))
			answer(w)
		}
		write(w, []byte("}"))
		before = ","
	}
	write(w, []byte(after))
	_ = w.Flush()
}

func (n *Node) answer(call request) (result, error) {
	switch call.Method {
	case "synth_calls":
		return literal("%d", n.calls.Load()), nil
	case "synth_mint":
		var amount uint64
		if err := json.Unmarshal(call.Params[0], &amount); err != nil {
			return nil, err
		}
		block, at := n.Mint(amount)
		text, err := json.Marshal(Minted{block, at})
		return literal("%s", text), err
	}
	n.calls.Add(1)
	switch call.Method {
	case "eth_chainId":
		return literal("%q", chainID), nil
	case "eth_blockNumber":
		return literal(`"%#x"`, n.head.Load()), nil
	case "eth_call": // only ever for the token's decimals
		return literal(`"0x%064x"`, 6), nil
	case "eth_getLogs":
		return n.getLogs(call.Params[0])
	case "eth_getBlockByNumber":
		return n.getBlock(string(bytes.Trim(call.Params[0], `"`)))
	}
	return nil, fmt.Errorf("the method %q does not exist", call.Method)
}
