// Package cli is the tollbell command: one file for each sub-command.
package cli

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/daemon"
)

// environment is what every sub-command shares.
type environment struct {
	kinds      []chains.Kind
	configPath string
	// logs is where the log goes; nil discards it.
	logs io.Writer
	log  *slog.Logger
}

// Main runs the command line, and returns its exit code.
func Main(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	root := newRootCommand(&environment{kinds: daemon.Kinds(), logs: os.Stderr})
	root.SetArgs(args)
	if err := root.ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "tollbell:", err)
		return 1
	}
	return 0
}

func newRootCommand(env *environment) *cobra.Command {
	root := &cobra.Command{
		Use:           "tollbell",
		Short:         "Watch blockchains for payments, and report them by signed webhooks",
		Version:       Version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(withHelp)
	root.PersistentFlags().StringVarP(&env.configPath, "config", "c", "tollbell.toml", "the configuration `file`")
	root.AddCommand(
		newInitCommand(env), newCheckCommand(env), newDecodeCommand(env), newVersionCommand(env),
		newRunCommand(env), newListenCommand(), newStatusCommand(env), newExplainCommand(env), newRescanCommand(env), newResetCommand(env),
		newMerchantsCommand(env), newKeysCommand(env), newBackupCommand(env))
	explainUsage(root)
	return root
}

// load reads the configuration, and sets the log up as it says.
func (e *environment) load() (config.Config, error) {
	// The chains take their logger while the file that describes it is being read.
	late := new(lateHandler)
	late.Handler = slog.DiscardHandler
	settings, err := config.Load(e.configPath, e.kinds, slog.New(late))
	if options := (&slog.HandlerOptions{Level: settings.LogLevel}); e.logs != nil && settings.LogFormat == "json" {
		late.Handler = slog.NewJSONHandler(e.logs, options)
	} else if e.logs != nil {
		late.Handler = slog.NewTextHandler(e.logs, options)
	}
	e.log = slog.New(late.Handler)
	return settings, err
}

// withDaemon makes a command's action from one that works on the opened daemon.
func (e *environment) withDaemon(act func(*cobra.Command, []string, *daemon.Daemon) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		settings, err := e.load()
		if err != nil {
			return err
		}
		d, err := daemon.Open(command.Context(), settings, e.log, daemon.Options{Version: Version()})
		if err != nil {
			return err
		}
		defer d.Close()
		return act(command, args, d)
	}
}

// lateHandler passes records to a handler that is chosen after loggers were made from it.
type lateHandler struct{ slog.Handler }

func (h *lateHandler) WithAttrs(attrs []slog.Attr) slog.Handler { return lateAttrs{h, attrs} }

type lateAttrs struct {
	*lateHandler
	attrs []slog.Attr
}

func (h lateAttrs) WithAttrs(attrs []slog.Attr) slog.Handler {
	return lateAttrs{h.lateHandler, append(h.attrs[:len(h.attrs):len(h.attrs)], attrs...)}
}

func (h lateAttrs) Handle(ctx context.Context, record slog.Record) error {
	return h.Handler.WithAttrs(h.attrs).Handle(ctx, record)
}
