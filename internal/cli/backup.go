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
		// Opening a database makes it, and a copy of an empty one would pass for a backup.
		PreRunE: func(*cobra.Command, []string) error {
			settings, err := env.load()
			if err == nil && isUnmade(settings.Database) {
				err = fmt.Errorf("there is no database at %s: correct \"database\" in the configuration, or name another with --config", settings.Database)
			}
			return err
		},
		RunE: env.withDaemon(func(command *cobra.Command, args []string, d *daemon.Daemon) error {
			err := d.Store.Backup(command.Context(), args[0])
			if err == nil {
				fmt.Fprintf(command.OutOrStdout(), "Wrote %s. It holds signing secrets: keep it private.\n", args[0])
			}
			return err
		}),
	}
}
