package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/terminal"
)

func newMerchantsCommand(env *environment) *cobra.Command {
	group := &cobra.Command{Use: "merchants", Short: "List and add merchants"}
	group.AddCommand(newCreateMerchantCommand(env), &cobra.Command{
		Use:   "list",
		Short: "List the merchants",
		Args:  cobra.NoArgs,
		RunE: env.withDaemon(func(command *cobra.Command, _ []string, d *daemon.Daemon) error {
			all, err := d.Store.Merchants(command.Context())
			list := newTable(command.OutOrStdout(), "NAME\tID\tFROM\tCREATED")
			for _, m := range all {
				list.row("%s\t%s\t%s\t%s", terminal.Line(m.Name), m.ID, origin(m.Managed), m.CreatedAt.Format(time.DateOnly))
			}
			return errors.Join(err, list.print())
		}),
	})
	return group
}

func origin(managed bool) string {
	if managed {
		return "configuration"
	}
	return "command or API"
}

func newCreateMerchantCommand(env *environment) *cobra.Command {
	var defaultFormat, tolerance string
	command := &cobra.Command{
		Use:   "create NAME",
		Short: "Add a merchant, and print its first API key",
		Args:  cobra.ExactArgs(1),
		RunE: env.withDaemonEvenIfNew(func(command *cobra.Command, args []string, d *daemon.Daemon) error {
			added, err := addMerchant(command.Context(), d.Store, args[0], defaultFormat, tolerance)
			if err != nil {
				return err
			}
			return printNewKey(command, d, added, "first key", merchant.AllScopes())
		}),
	}
	command.Flags().StringVar(&defaultFormat, "default-format", "", "the `format` of webhooks made with none")
	command.Flags().StringVar(&tolerance, "underpayment-tolerance", "0", "the `percent` by which a session may be paid short")
	return command
}

func addMerchant(ctx context.Context, db *store.Store, name, defaultFormat, tolerance string) (added merchant.Merchant, err error) {
	added = merchant.Merchant{ID: ids.Short[merchant.ID]("mer"), Name: name, DefaultFormat: defaultFormat, CreatedAt: time.Now()}
	if err := ledger.CheckName(name); err != nil {
		return added, err
	}
	if _, err := format.Choose(delivery.Format(defaultFormat)); err != nil && defaultFormat != "" {
		return added, fmt.Errorf("--default-format: %w", err)
	}
	if added.Tolerance, err = checkout.ParseTolerance(tolerance); err != nil {
		return added, fmt.Errorf("--underpayment-tolerance: %w", err)
	}
	err = db.Update(ctx, func(tx *store.Tx) error { return tx.AddMerchant(ctx, added) })
	if errors.Is(err, fault.Conflict) {
		err = fmt.Errorf("there is a merchant named %q already: give it another key with \"tollbell keys create\"", name)
	}
	return added, err
}
