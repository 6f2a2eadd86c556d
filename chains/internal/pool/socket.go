package pool

import (
	"context"
	"time"

	"github.com/coder/websocket"

	"github.com/tollbell/tollbell/internal/pace"
)

const (
	// A socket that is silent this long is taken for dead and dialled again.
	socketSilence    = time.Minute
	socketRedial     = time.Second
	maxSocketRedial  = 30 * time.Second
	maxSocketMessage = 4 << 20
)

// Wake holds a WebSocket open, sends it the messages that subscribe returns
// after each dial, and calls wake for all that comes back. It tries the
// configured sockets in turn until ctx ends. Polling goes on beside it, so a
// dead socket costs only time.
func (p *Pool) Wake(ctx context.Context, subscribe func() [][]byte, wake func()) {
	pause, warned := socketRedial, map[*Node]bool{}
	for turn := 0; len(p.sockets) > 0; turn++ {
		socket := p.sockets[turn%len(p.sockets)]
		switch heard, err := socket.listen(ctx, subscribe, wake); {
		case heard:
			pause, warned[socket] = socketRedial, false
		case !warned[socket] && ctx.Err() == nil:
			warned[socket] = true
			p.log.Warn("a WebSocket does not answer, so the scan waits for each poll", "node", socket.name, "error", socket.hide(err))
		}
		if !pace.Pause(ctx, pause) {
			return
		}
		pause = min(2*pause, maxSocketRedial)
	}
}

// listen reports whether the socket said anything before it ended, and why it did.
func (n *Node) listen(ctx context.Context, subscribe func() [][]byte, wake func()) (heard bool, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watchdog := time.AfterFunc(socketSilence, cancel)
	defer watchdog.Stop()
	socket, _, err := websocket.Dial(ctx, n.url.String(), &websocket.DialOptions{HTTPClient: client}) //nolint:bodyclose // the library owns the handshake's body
	if err != nil {
		return false, err
	}
	defer func() { _ = socket.CloseNow() }()
	socket.SetReadLimit(maxSocketMessage)
	for _, message := range subscribe() {
		if err := socket.Write(ctx, websocket.MessageText, message); err != nil {
			return false, err
		}
	}
	for {
		if _, _, err := socket.Read(ctx); err != nil {
			return heard, err
		}
		heard = true
		watchdog.Reset(socketSilence)
		wake()
	}
}
