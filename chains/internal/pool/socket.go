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
	pause := socketRedial
	for turn := 0; len(p.sockets) > 0; turn++ {
		if listen(ctx, p.sockets[turn%len(p.sockets)], subscribe, wake) {
			pause = socketRedial
		}
		if !pace.Pause(ctx, pause) {
			return
		}
		pause = min(2*pause, maxSocketRedial)
	}
}

// listen reports whether the socket said anything before it ended.
func listen(ctx context.Context, address string, subscribe func() [][]byte, wake func()) (heard bool) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watchdog := time.AfterFunc(socketSilence, cancel)
	defer watchdog.Stop()
	socket, _, err := websocket.Dial(ctx, address, nil) //nolint:bodyclose // the library owns the handshake's body
	if err != nil {
		return false
	}
	defer func() { _ = socket.CloseNow() }()
	socket.SetReadLimit(maxSocketMessage)
	for _, message := range subscribe() {
		if socket.Write(ctx, websocket.MessageText, message) != nil {
			return false
		}
	}
	for {
		if _, _, err := socket.Read(ctx); err != nil {
			return heard
		}
		heard = true
		watchdog.Reset(socketSilence)
		wake()
	}
}
