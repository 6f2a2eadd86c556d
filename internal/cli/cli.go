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
		newInitCommand(env), newCheckCommand(env), newDecodeCommand(env), newVersionCommand(),
		newRunCommand(env), newListenCommand(), newStatusCommand(env), newExplainCommand(env), newRescanCommand(env), newResetCommand(env),
		newMerchantsCommand(env), newKeysCommand(env), newBackupCommand(env))
	explainUsage(root)
	return root
}

// load reads the configuration, and sets the log up as it says.
func (e *environment) load() (config.Config, error) {
	// The chains take their logger while the file that describes it is being read.
	late := &lateHandler{slog.DiscardHandler}
	settings, err := config.Load(e.configPath, e.kinds, slog.New(late))
	late.Handler = newHandler(e.logs, settings)
	e.log = slog.New(late.Handler)
	return settings, err
}

// action is what cobra runs, and daemonAction the same with the daemon opened.
type (
	action       = func(*cobra.Command, []string) error
	daemonAction = func(*cobra.Command, []string, *daemon.Daemon) error
)

// withDaemon is for a command that needs a database to be there. An empty one,
// made at a mistyped path, would pass for a shop with no payments.
func (e *environment) withDaemon(act daemonAction) action { return e.opening(false, act) }

// withDaemonEvenIfNew is for a command that may be the first, and so makes the database.
func (e *environment) withDaemonEvenIfNew(act daemonAction) action { return e.opening(true, act) }

func (e *environment) opening(mayMake bool, act daemonAction) action {
	return func(command *cobra.Command, args []string) error {
		settings, err := e.load()
		if err != nil {
			return err
		}
		if !mayMake && isUnmade(settings.Database) {
			return fmt.Errorf(`there is no database at %s: "tollbell run" makes it; if that has run, correct "database" or --config`, settings.Database)
		}
		d, err := daemon.Open(command.Context(), settings, e.log, daemon.Options{Version: Version()})
		if err != nil {
			return err
		}
		defer d.Close()
		return act(command, args, d)
	}
}
