package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/daemon"
)

func newBackupCommand(env *environment) *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Copy the SQLite database to a new file, while Tollbell runs",
		Args:  cobra.ExactArgs(1),
		RunE: env.withDaemon(func(command *cobra.Command, args []string, d *daemon.Daemon) error {
			err := d.Store.Backup(command.Context(), args[0])
			if err == nil {
				fmt.Fprintf(command.OutOrStdout(), "Wrote %s. It holds signing secrets: keep it private.\n", args[0])
			}
			return err
		}),
	}
}
