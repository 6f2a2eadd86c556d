package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/store"
)

func newResetCommand(env *environment) *cobra.Command {
	var sure bool
	command := &cobra.Command{
		Use:   "reset CHAIN",
		Short: "Start a chain afresh, after its network was reset",
		Long: `Forget how far a chain was scanned, so that it starts again at its configured
start, or at the head. Use it after a test network was reset. Confirmed payments
are kept; unconfirmed ones, gaps and held transactions are forgotten.`,
		Args: cobra.ExactArgs(1),
		RunE: env.withDaemon(func(command *cobra.Command, args []string, d *daemon.Daemon) error {
			chain, err := d.Config.Chains.Find(args[0])
			if err != nil {
				return err
			}
			if !sure {
				return fmt.Errorf("unless %s was really reset, this can skip blocks and so miss payments: add --yes to go on", chain.Name)
			}
			if err := d.Store.Update(command.Context(), func(tx *store.Tx) error { return tx.ResetCursor(command.Context(), chain.Network) }); err != nil {
				return err
			}
			fmt.Fprintf(command.OutOrStdout(), "%s starts afresh. A running Tollbell picks that up by itself.\n", chain.Name)
			return nil
		}),
	}
	command.Flags().BoolVar(&sure, "yes", false, "go on")
	return command
}
