package examples_test

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/sandbox"
	"github.com/tollbell/tollbell/internal/sandbox/sandboxtest"
	"github.com/tollbell/tollbell/internal/testenv"
)

const (
	secret      = "whsec_c2FuZGJveC1vbmx5LXNlY3JldC0wMDAx"
	otherSecret = "whsec_c29tZWJvZHktZWxzZXMtc2VjcmV0LTAy"
)

func TestEachReceiverTakesTheSandboxsWebhooksOnceAndNoOneElses(t *testing.T) {
	for language, command := range map[string]func(*testing.T) *exec.Cmd{
		"go":     func(t *testing.T) *exec.Cmd { return exec.Command(sandboxtest.Build(t, "./examples/go")) },
		"node":   func(t *testing.T) *exec.Cmd { return exec.Command(testenv.Program(t, "node"), "node/receiver.mjs") },
		"python": func(t *testing.T) *exec.Cmd { return exec.Command(testenv.Program(t, "python3"), "python/receiver.py") },
	} {
		t.Run(language, func(t *testing.T) {
			t.Parallel()
			program := command(t)
			program.Env = append(os.Environ(), "PORT=0", "WEBHOOK_SECRET="+secret)
			receiver := sandboxtest.Start(t, program)
			url := receiver.Await(t, `Listening at (\S+)\n`)

			options := sandbox.Options{Listen: "127.0.0.1:0", Once: true, Webhook: url, Secret: secret}
			if err := sandbox.Run(t.Context(), options, io.Discard, slog.New(slog.DiscardHandler)); err != nil {
				t.Fatal(err)
			}
			receiver.Await(t, `\n(Paid: cs_\w+ 25.00 USDC\n){3}Paid: cs_\w+ 25.00 KIN\n`)

			sendForgeriesAndRepeats(t, apitest.Client{T: t, URL: url})
			if rest := receiver.Await(t, `(?s)KIN\n(.*)Paid: last`); rest != "Paid: repeated 1.00 €\n" {
				t.Errorf("after the sandbox's payments it printed %q, want the repeated one, once", rest)
			}
		})
	}
}

func sendForgeriesAndRepeats(t *testing.T, client apitest.Client) {
	now := time.Now()
	body := func(id string) string {
		return fmt.Sprintf(`{"id":%q, "type":"checkout.session.completed", "data":{"sessionId":%[1]q,"amount":"1.00","currency":"€"}}`, id)
	}
	sign := func(secret, id string, at time.Time) string {
		signer, err := standardwebhooks.NewWebhook(secret)
		if err != nil {
			t.Fatal(err)
		}
		signature, err := signer.Sign(id, at, []byte(body(id)))
		if err != nil {
			t.Fatal(err)
		}
		return signature
	}
	send := func(status int, id, body string, at time.Time, signature string) {
		t.Helper()
		client.Want(status, http.MethodPost, "/", body, "webhook-id", id, "webhook-timestamp", fmt.Sprint(at.Unix()), "webhook-signature", signature)
	}
	for _, signature := range []string{"", "v1,", "v1,é", sign(otherSecret, "forged", now), sign(secret, "another", now)} {
		send(http.StatusUnauthorized, "forged", body("forged"), now, signature)
	}
	send(http.StatusUnauthorized, "changed", strings.Replace(body("changed"), "1.00", "9.00", 1), now, sign(secret, "changed", now))
	for _, at := range []time.Time{now.Add(-time.Hour), now.Add(time.Hour)} {
		send(http.StatusUnauthorized, "stale", body("stale"), at, sign(secret, "stale", at))
	}
	client.Want(http.StatusUnauthorized, http.MethodPost, "/", body("unsigned"))
	for _, id := range []string{"repeated", "repeated", "last"} {
		send(http.StatusOK, id, body(id), now, sign(otherSecret, id, now)+" "+sign(secret, id, now))
	}
}
