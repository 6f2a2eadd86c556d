package cli

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/terminal"
)

// quietScanner is how long a scanner may go without writing before it is taken for stopped.
const quietScanner = 30 * time.Second

func newStatusCommand(env *environment) *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show each chain's lag, its nodes, and what needs attention",
		Args:  cobra.NoArgs,
		RunE: env.withDaemon(func(command *cobra.Command, _ []string, d *daemon.Daemon) error {
			ctx, out := command.Context(), command.OutOrStdout()
			chains, nodes := newTable(out, "CHAIN\tHEAD\tSCANNED\tCONFIRMED\tLAG\tSTATE"), newTable(out, "\nCHAIN\tNODE\tHEAD\tCALLS\tERRORS\tSTATE")
			for _, chain := range d.Config.Chains {
				at, err := d.Store.Cursor(ctx, chain.Network)
				if err != nil {
					return err
				}
				chains.row("%s\t%d\t%d\t%d\t%d\t%s", chain.Name, at.Head.Number, at.Scanned.Number, at.Confirmed, at.Lag(), scanState(at))
				for _, node := range at.Nodes {
					nodes.row("%s\t%s\t%d\t%d\t%d\t%s", chain.Name, node.Name, node.Head, node.Calls, node.Errors, cmp.Or(terminal.Line(node.LastError), "ok"))
				}
			}
			if err := cmp.Or(chains.print(), nodes.print()); err != nil {
				return err
			}
			alerts, err := d.Store.Alerts(ctx, "")
			for _, alert := range alerts {
				fmt.Fprintf(out, "\nAlert %s (%s), since %s:\n  %s\n", alert.Kind, terminal.Line(alert.Subject), alert.Since.Format(time.RFC3339), terminal.Line(alert.Message))
			}
			return err
		}),
	}
}

func scanState(at cursor.Cursor) string {
	switch quiet := time.Since(at.UpdatedAt); {
	case !at.Started:
		return "never scanned"
	case quiet > quietScanner:
		return fmt.Sprintf("no scanner for %s", quiet.Round(time.Second))
	case at.Head.Number < at.Scanned.Number:
		return "the node is behind"
	case at.Lag() > 0:
		return "catching up"
	}
	return "following the head"
}
