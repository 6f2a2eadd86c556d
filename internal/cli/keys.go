package cli

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/terminal"
)

func newKeysCommand(env *environment) *cobra.Command {
	var name string
	var scopes []string
	create := &cobra.Command{
		Use:     "create MERCHANT",
		Short:   "Make an API key, and print it once",
		Example: "  tollbell keys create shop --name agent --scopes requests,sends",
		Args:    cobra.ExactArgs(1),
		RunE: env.withMerchant(func(command *cobra.Command, _ []string, d *daemon.Daemon, owner merchant.Merchant) error {
			granted := merchant.AllScopes()
			if command.Flags().Changed("scopes") {
				granted = nil
				for _, scope := range scopes {
					granted = append(granted, merchant.Scope(strings.ToLower(strings.TrimSpace(scope))))
				}
			}
			return printNewKey(command, d, owner, name, granted)
		}),
	}
	create.Flags().StringVar(&name, "name", "unnamed", "what the key is for")
	create.Flags().StringSliceVar(&scopes, "scopes", nil, fmt.Sprintf("a `list`, with commas, of any of %v (default all)", merchant.AllScopes()))
	group := &cobra.Command{Use: "keys", Short: "Make, list and revoke API keys"}
	group.AddCommand(create,
		&cobra.Command{Use: "list MERCHANT", Short: "List a merchant's API keys", Args: cobra.ExactArgs(1), RunE: env.withMerchant(listKeys)},
		&cobra.Command{Use: "revoke MERCHANT KEY_ID", Short: "End an API key at once", Args: cobra.ExactArgs(2), RunE: env.withMerchant(revokeKey)})
	return group
}

// withMerchant is withDaemon for a command whose first argument is a merchant's name.
func (e *environment) withMerchant(act func(*cobra.Command, []string, *daemon.Daemon, merchant.Merchant) error) action {
	return e.withDaemon(func(command *cobra.Command, args []string, d *daemon.Daemon) error {
		owner, err := d.Store.MerchantNamed(command.Context(), args[0])
		if errors.Is(err, fault.NotFound) {
			return fmt.Errorf("there is no merchant named %q: see \"tollbell merchants list\"; those in the configuration appear once Tollbell has run", args[0])
		}
		if err != nil {
			return err
		}
		return act(command, args[1:], d, owner)
	})
}

// printNewKey puts the secret alone on standard output, for scripts.
func printNewKey(command *cobra.Command, d *daemon.Daemon, owner merchant.Merchant, name string, scopes []merchant.Scope) error {
	operator := merchant.Key{Merchant: owner.ID, Scopes: merchant.AllScopes()}
	key, secret, err := d.Ledger.CreateKey(command.Context(), operator, ids.New[merchant.KeyID]("key"), name, scopes)
	if err != nil {
		return err
	}
	fmt.Fprintf(command.ErrOrStderr(), "API key %s of %s. Keep it now: it is not shown again.\n", key.ID, terminal.Line(owner.Name))
	_, err = fmt.Fprintln(command.OutOrStdout(), secret)
	return err
}

func listKeys(command *cobra.Command, _ []string, d *daemon.Daemon, owner merchant.Merchant) error {
	list := newTable(command.OutOrStdout(), "ID\tNAME\tSTATE\tFROM\tSCOPES")
	for page := (store.Page{Limit: store.MaxLimit}); ; {
		keys, err := d.Store.Keys(command.Context(), owner.ID, page)
		if err != nil {
			return err
		}
		for _, key := range keys.Items {
			state := "live"
			if !key.RevokedAt.IsZero() {
				state = "revoked " + key.RevokedAt.Format(time.DateOnly)
			}
			list.row("%s\t%s\t%s\t%s\t%v", key.ID, terminal.Line(key.Name), state, origin(key.Managed), key.Scopes)
		}
		if page.Cursor = keys.Next; page.Cursor == "" {
			return list.print()
		}
	}
}

func revokeKey(command *cobra.Command, args []string, d *daemon.Daemon, owner merchant.Merchant) error {
	key, err := d.Ledger.RevokeKey(command.Context(), owner.ID, merchant.KeyID(args[0]))
	if err == nil {
		fmt.Fprintf(command.OutOrStdout(), "Revoked %s.\n", key.ID)
	}
	return err
}
