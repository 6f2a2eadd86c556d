package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/terminal"
	"github.com/tollbell/tollbell/notifier/webhook"
)

const (
	usualListenAddress = "127.0.0.1:8421"
	maxListenedBody    = 4 << 20
)

func newListenCommand() *cobra.Command {
	var address string
	printer := &webhookPrinter{}
	command := &cobra.Command{
		Use:   "listen",
		Short: "Receive webhooks locally, verify them and print them",
		Long: `Receive webhooks in any format, verify them and print them.

For Tollbell to reach it, set allow_networks = ["127.0.0.0/8"] under [delivery].`,
		Example: "  WEBHOOK_SECRET=whsec_… tollbell listen",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if secret := os.Getenv("WEBHOOK_SECRET"); len(printer.secrets) == 0 && secret != "" {
				printer.secrets = []string{secret}
			}
			listener, err := net.Listen("tcp", address)
			if err != nil {
				return fmt.Errorf("%w: give --address a free host and port, such as %s", err, usualListenAddress)
			}
			printer.Out = command.OutOrStdout()
			fmt.Fprintf(command.ErrOrStderr(), "Listening at http://%s\n", listener.Addr())
			if len(printer.secrets) == 0 {
				fmt.Fprintln(command.ErrOrStderr(), "Nothing is verified: give --secret, or set WEBHOOK_SECRET.")
			}
			server := &http.Server{Handler: printer, ReadTimeout: time.Minute}
			defer context.AfterFunc(command.Context(), func() { _ = server.Close() })()
			if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
				return err
			}
			return nil
		},
	}
	command.Flags().StringVar(&address, "address", usualListenAddress, "the `host:port` to listen on")
	command.Flags().StringArrayVar(&printer.secrets, "secret", nil, "a signing `secret`; may be repeated (default $WEBHOOK_SECRET)")
	return command
}

// webhookPrinter shows each request, and why any is refused.
type webhookPrinter struct {
	terminal.Printer
	secrets []string
}

func (p *webhookPrinter) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	verdict := "verified"
	var event webhook.Event
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxListenedBody))
	if err == nil && len(p.secrets) > 0 {
		event, err = webhook.Verify(r.Header, body, p.secrets...)
	} else if err == nil {
		verdict = "NOT VERIFIED"
		event, err = webhook.ParseUnverified(r.Header, body)
	}
	if err != nil {
		p.print("REFUSED  " + err.Error())
		http.Error(w, err.Error(), http.StatusUnauthorized)
		return
	}
	var indented bytes.Buffer
	_ = json.Indent(&indented, body, "", "  ") // it has just been parsed
	p.print(fmt.Sprintf("%s  %s  %s  %s\n%s", verdict, event.Format, event.Type, event.ID, &indented))
}

func (p *webhookPrinter) print(text string) {
	p.Printf("%s  %s\n", time.Now().Format(time.TimeOnly), text)
}
