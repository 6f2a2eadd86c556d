package cli

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/format"
)

func TestListenPrintsWhatItVerifiesAndRefusesTheRest(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	output, written := io.Pipe()
	command, done := newListenCommand(), make(chan error)
	command.SetArgs([]string{"--address", "127.0.0.1:0", "--secret", "right!"})
	command.SetOut(written)
	command.SetErr(written)
	go func() { done <- command.ExecuteContext(ctx) }()
	lines, printed := bufio.NewReader(output), make(chan []byte)
	greeting, _ := lines.ReadString('\n')
	go func() {
		rest, _ := io.ReadAll(lines)
		printed <- rest
	}()
	for secret, want := range map[string]int{"right!": http.StatusOK, "wrong!": http.StatusUnauthorized} {
		event := events.Event{ID: "evt_1", Type: events.WebhookTest, Data: []byte("{\"memo\":\"\u009b2J\"}")}
		header, body, _ := format.Standard.Render(format.Message{Event: &event, SentAt: time.Now(), Secrets: []string{secret}})
		request, _ := http.NewRequest(http.MethodPost, strings.Fields(greeting)[2], bytes.NewReader(body))
		request.Header = header
		response, err := http.DefaultClient.Do(request)
		if err != nil || response.StatusCode != want {
			t.Fatalf("with the %s secret: %v, %v", secret, response, err)
		}
		_ = response.Body.Close()
	}
	stop()
	if err := <-done; err != nil {
		t.Error(err)
	}
	_ = written.Close()
	text := string(<-printed)
	if strings.Count(text, "verified  standard  webhook.test  evt_1") != 1 || !strings.Contains(text, "REFUSED") || strings.Contains(text, "\u009b") {
		t.Errorf("it printed %q", text)
	}
}
