package cli

import (
	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/daemon"
)

func newRunCommand(env *environment) *cobra.Command {
	return &cobra.Command{
		Use:   "run",
		Short: "Migrate the database, then scan, serve and deliver until stopped",
		Args:  cobra.NoArgs,
		RunE: env.withDaemonEvenIfNew(func(command *cobra.Command, _ []string, d *daemon.Daemon) error {
			return d.Run(command.Context())
		}),
	}
}
