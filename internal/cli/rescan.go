package cli

import (
	"errors"
	"fmt"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/daemon"
)

func newRescanCommand(env *environment) *cobra.Command {
	var from, to uint64
	var giveUp bool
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
			if !giveUp {
				return rescan(command, d, chain, from, to)
			}
			if err = d.Scanner(chain).GiveUp(command.Context(), from, to); err == nil {
				fmt.Fprintf(command.OutOrStdout(), "Gave up what could not be read in blocks %d to %d of %s.\n", from, to, chain.Name)
			}
			return err
		}),
	}
	command.Flags().Var((*blockFlag)(&from), "from", "the first `block`")
	command.Flags().Var((*blockFlag)(&to), "to", "the last `block` (default the last one scanned)")
	command.Flags().BoolVar(&giveUp, "give-up", false, "read nothing, and forget the range's gaps and held transactions: any payment in them is missed")
	_ = command.MarkFlagRequired("from") // fails only for a flag that does not exist
	return command
}

func rescan(command *cobra.Command, d *daemon.Daemon, chain *catalog.Chain, from, to uint64) error {
	bar := progressbar.NewOptions64(int64(max(to, from)-from+1), progressbar.OptionSetWriter(command.ErrOrStderr()), progressbar.OptionSetDescription(chain.Name),
		progressbar.OptionShowCount(), progressbar.OptionSetPredictTime(true), progressbar.OptionThrottle(200*time.Millisecond))
	next, found := from, 0
	err := d.Scanner(chain).Rescan(command.Context(), from, to, func(block uint64, confirmed int) {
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
