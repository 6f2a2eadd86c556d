package synthchain

import (
	"fmt"
	"net/http"

	"github.com/coder/websocket"
)

// announceHeads takes one eth_subscribe for newHeads, and sends each block minted from then on.
func (n *Node) announceHeads(reply http.ResponseWriter, r *http.Request) {
	socket, err := websocket.Accept(reply, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = socket.CloseNow() }()
	if _, _, err := socket.Read(r.Context()); err != nil {
		return
	}
	ctx, told := socket.CloseRead(r.Context()), n.head.Load()
	err = socket.Write(ctx, websocket.MessageText, []byte(`{"jsonrpc":"2.0","id":1,"result":"0x1"}`))
	for err == nil {
		n.mu.Lock()
		head, grown := n.head.Load(), n.grown
		n.mu.Unlock()
		if told < head {
			told++
			notice := fmt.Appendf(nil, `{"jsonrpc":"2.0","method":"eth_subscription","params":{"subscription":"0x1","result":%s}}}`, n.appendHeader(nil, n.block(told)))
			err = socket.Write(ctx, websocket.MessageText, notice)
			continue
		}
		select {
		case <-grown:
		case <-ctx.Done():
			return
		}
	}
}
