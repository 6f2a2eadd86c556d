package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/terminal"
)

const explainTimeout = 20 * time.Second

func newExplainCommand(env *environment) *cobra.Command {
	var only string
	command := &cobra.Command{
		Use:   "explain TX",
		Short: "Say what a transaction moved, and why it did or did not pay anything",
		Args:  cobra.ExactArgs(1),
		RunE: env.withDaemon(func(command *cobra.Command, args []string, d *daemon.Daemon) error {
			candidates := d.Config.Chains
			if only != "" {
				chain, err := candidates.Find(only)
				if err != nil {
					return err
				}
				candidates = catalog.Catalog{chain}
			}
			var misses []error
			for _, chain := range candidates {
				if err := (explainer{d, chain, command.OutOrStdout()}).explain(command.Context(), strings.TrimSpace(args[0])); err != nil {
					misses = append(misses, fmt.Errorf("  %s: %w", chain.Name, err))
				}
			}
			if len(misses) < len(candidates) {
				return nil
			}
			return errors.Join(append([]error{errors.New("no configured chain has that transaction:")}, misses...)...) //nolint:staticcheck // a list follows
		}),
	}
	command.Flags().StringVar(&only, "chain", "", "look on this `chain` only")
	return command
}

type explainer struct {
	*daemon.Daemon
	chain *catalog.Chain
	out   io.Writer
}

// explain sets what the node says beside what is stored. Either may be missing.
func (e explainer) explain(ctx context.Context, text string) error {
	hash, err := e.chain.ParseTx(text)
	if err != nil {
		return err
	}
	stored, err := e.Store.TransfersOf(ctx, e.chain.Network, hash)
	if err != nil {
		return err
	}
	asking, cancel := context.WithTimeout(ctx, explainTimeout)
	defer cancel()
	transaction, err := e.chain.Transaction(asking, hash)
	switch {
	case err != nil && len(stored) == 0:
		return err
	case err != nil:
		fmt.Fprintf(e.out, "Transaction %s on %s, as stored. The node does not give it: %s\n", hash, e.chain.Name, terminal.Line(err.Error()))
	default:
		fmt.Fprintf(e.out, "Transaction %s on %s, in block %d at %s\n", hash, e.chain.Name, transaction.Block.Number, transaction.Block.Time.UTC().Format(time.RFC3339))
	}
	if transaction.Failure != "" {
		fmt.Fprintf(e.out, "\nIt failed, so it moved nothing: %s\n", terminal.Line(transaction.Failure))
	} else if len(stored)+len(transaction.Transfers)+len(transaction.Unlisted) == 0 {
		fmt.Fprintln(e.out, "\nIt moved no token, or only zero amounts.")
	}
	for _, t := range stored {
		e.item(t.Transfer, t.Amount.String()+" "+t.Currency, outcome(t))
	}
	for _, t := range transaction.Transfers {
		if slices.ContainsFunc(stored, func(s checkout.Transfer) bool { return checkout.IdentityOf(s.Transfer) == checkout.IdentityOf(t) }) {
			continue
		}
		why, err := e.whyNotStored(ctx, t)
		if err != nil {
			return err
		}
		asset, _ := e.chain.Asset(t.Asset)
		e.item(t, t.Amount.String()+" "+asset.Symbol, why)
	}
	for _, t := range transaction.Unlisted {
		units, _ := t.Amount.Units(0)
		e.item(t, fmt.Sprintf("%s base units of %s", units, terminal.Line(string(t.Asset))), "Ignored: that asset is not among this chain's listed assets.")
	}
	return nil
}

func (e explainer) item(t chains.Transfer, what, verdict string) {
	fmt.Fprintf(e.out, "\n%s from %s to %s\n", what, cmp.Or(t.From, "nobody (minted)"), t.To)
	if t.Memo != "" {
		fmt.Fprintf(e.out, "  Memo: %q\n", t.Memo)
	}
	fmt.Fprintf(e.out, "  %s\n", verdict)
}

func outcome(t checkout.Transfer) string {
	switch t.Status {
	case checkout.Credited:
		return fmt.Sprintf("Credited to %s by the rule %s (transfer %s).", cmp.Or(string(t.Session), string(t.Resource)), t.Rule, t.ID)
	case checkout.Unmatched:
		verdict := fmt.Sprintf("Unmatched, %s: %s", t.Reason, t.Reason.Explain())
		if len(t.Likely) > 0 {
			verdict += fmt.Sprintf("\n  Likely sessions: %v. To credit one: POST /api/transfers/%s/attach", t.Likely, t.ID)
		}
		return verdict
	case checkout.Pending:
		return fmt.Sprintf("Seen, and waiting for the confirmation level %s. It should pay: %s.", t.Level, cmp.Or(t.Session, "no session"))
	case checkout.Sent:
		return "Confirmed, and outgoing."
	case checkout.Dropped:
		return "Dropped: a reorg removed it before it was confirmed."
	}
	return "Reversed: a reorg removed it after it was confirmed."
}

func (e explainer) whyNotStored(ctx context.Context, t chains.Transfer) (string, error) {
	owners, err := e.Store.Owners(ctx, e.chain.Network, []chains.Address{t.To})
	if err != nil || owners[t.To] == "" {
		return "Ignored: the recipient is no merchant's wallet on this chain.", err
	}
	at, err := e.Store.Cursor(ctx, e.chain.Network)
	if t.Block.Number > at.Scanned.Number {
		return fmt.Sprintf("Not scanned yet: the scan is at block %d.", at.Scanned.Number), err
	}
	return fmt.Sprintf("Not recorded: the block is from before the wallet or asset was watched, or the node left it out.\n  To record it: tollbell rescan %s --from %[2]d --to %[2]d",
		e.chain.Name, t.Block.Number), err
}
