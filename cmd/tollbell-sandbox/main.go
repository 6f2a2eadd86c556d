// Command tollbell-sandbox runs Tollbell against local chains, with a sample shop.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/sandbox"
)

func main() {
	// A closed pipe ends it as Ctrl-C does, so that it still cleans up.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := newCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "tollbell-sandbox:", err)
		os.Exit(1)
	}
}

func newCommand() *cobra.Command {
	var options sandbox.Options
	command := &cobra.Command{
		Use:   "tollbell-sandbox",
		Short: "Run Tollbell against local chains, with a sample shop and no real money",
		Example: `  tollbell-sandbox
  tollbell-sandbox --webhook http://127.0.0.1:3000/webhooks --secret whsec_…`,
		Args:          cobra.NoArgs,
		SilenceUsage:  true,
		SilenceErrors: true,
		RunE: func(command *cobra.Command, _ []string) error {
			if options.Webhook == "" && options.Format+options.Secret != "" {
				return errors.New("--format and --secret describe your own receiver: give its URL with --webhook")
			}
			if options.Secret == "" {
				options.Secret = os.Getenv("WEBHOOK_SECRET")
			}
			log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
			return sandbox.Run(command.Context(), options, os.Stdout, log)
		},
	}
	command.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return fmt.Errorf("%w: see --help", err) })
	flags := command.Flags()
	flags.BoolVar(&options.Once, "once", false, "exit after one payment on each chain")
	flags.StringVar(&options.Listen, "listen", "", "the daemon's `address` (default 127.0.0.1:8420, or a free port if that is busy)")
	flags.StringVar(&options.Database, "database", "", "a new SQLite `file`, or an empty database's postgres:// URL (default a temporary file)")
	flags.StringVar(&options.Webhook, "webhook", "", "also send events to your own receiver at this `URL`")
	flags.StringVar(&options.Format, "format", "", "its format's `name`: standard (default), agentaos, x402layer, xsynesis or agentgate")
	flags.StringVar(&options.Secret, "secret", "", "its signing `secret` (default $WEBHOOK_SECRET, or a new one that is printed)")
	return command
}
