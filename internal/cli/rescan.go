package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/store"
)

func newRescanCommand(env *environment) *cobra.Command {
	var from, to uint64
	command := &cobra.Command{
		Use:   "rescan [CHAIN] --from BLOCK",
		Short: "Scan a range of blocks again; no event is repeated",
		Long: `Scan a range of blocks again: after adding a wallet that was paid earlier, or to
close a gap. It is safe while Tollbell runs, and no event is repeated.`,
		Example: "  tollbell rescan base --from 31000000 --to 31050000",
		Args:    cobra.MaximumNArgs(1),
		RunE: env.withDaemon(func(command *cobra.Command, args []string, d *daemon.Daemon) error {
			chain, err := chooseChain(d.Config.Chains, args)
			if err != nil {
				return err
			}
			if !command.Flags().Changed("to") {
				at, err := d.Store.Cursor(command.Context(), chain.Network)
				if err != nil {
					return err
				}
				to = at.Scanned.Number
			}
			bar := progressbar.NewOptions64(int64(max(to, from)-from+1), progressbar.OptionSetWriter(command.ErrOrStderr()), progressbar.OptionSetDescription(chain.Name),
				progressbar.OptionShowCount(), progressbar.OptionSetPredictTime(true), progressbar.OptionThrottle(200*time.Millisecond))
			next, found := from, 0
			err = d.Scanner(chain).Rescan(command.Context(), from, to, func(block uint64, confirmed int) {
				next, found = block+1, confirmed
				_ = bar.Set64(int64(next - from)) // the bar is only a courtesy
			})
			if next > from {
				fmt.Fprintln(command.ErrOrStderr())
			}
			if err != nil && next > from {
				return fmt.Errorf("%w (go on with --from %d)", err, next)
			}
			if err == nil {
				fmt.Fprintf(command.OutOrStdout(), "Scanned blocks %d to %d of %s. Transfers newly confirmed: %d.\n", from, to, chain.Name, found)
			}
			return err
		}),
	}
	command.Flags().Uint64Var(&from, "from", 0, "the first `block`")
	command.Flags().Uint64Var(&to, "to", 0, "the last `block` (default the last one scanned)")
	_ = command.MarkFlagRequired("from") // fails only for a flag that does not exist
	return command
}

// chooseChain returns the chain named, or the only one.
func chooseChain(chains catalog.Catalog, args []string) (*catalog.Chain, error) {
	switch {
	case len(args) > 0:
		return chains.Find(args[0])
	case len(chains) == 1:
		return chains[0], nil
	}
	return nil, errors.New("name one of the configuration's chains")
}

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
