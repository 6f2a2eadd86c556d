package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/seal"
	"github.com/tollbell/tollbell/internal/store"
)

func newCheckCommand(env *environment) *cobra.Command {
	var timeout time.Duration
	command := &cobra.Command{
		Use:   "check",
		Short: "Test the configuration, the database and each node",
		Long: `Check tests the configuration, the database, and each node: its network, the
assets' decimals and its limits. It fails on an error or an unreachable node,
and not on a warning. Like "run", it migrates a database that exists.`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			settings, err := env.load()
			if err != nil {
				return err
			}
			ctx, cancel := context.WithTimeout(command.Context(), timeout)
			defer cancel()
			return runExams(ctx, command.OutOrStdout(), exams(settings))
		},
	}
	command.Flags().DurationVar(&timeout, "timeout", time.Minute, "how long to wait for the database and the nodes")
	return command
}

// exam is one thing that "check" tests.
type exam struct {
	subject string
	run     func(context.Context) []chains.Finding
}

func exams(settings config.Config) []exam {
	exams := []exam{
		{"configuration", func(context.Context) []chains.Finding { return checkSettings(settings) }},
		{"database", func(ctx context.Context) []chains.Finding {
			return []chains.Finding{checkDatabase(ctx, settings.Database)}
		}},
	}
	for _, chain := range settings.Chains {
		subject := fmt.Sprintf("%s (%s)", chain.Name, chain.Network)
		exams = append(exams, exam{subject, chain.Check})
		if chain.Witness != nil {
			exams = append(exams, exam{"witness of " + subject, chain.Witness.Check})
		}
	}
	return exams
}

// runExams runs them all at once, and prints each in order as soon as it can.
func runExams(ctx context.Context, out io.Writer, exams []exam) error {
	var running sync.WaitGroup
	defer running.Wait()
	results := make([]chan []chains.Finding, len(exams))
	for i, exam := range exams {
		results[i] = make(chan []chains.Finding, 1)
		running.Go(func() { results[i] <- exam.run(ctx) })
	}
	counts := map[chains.Severity]int{}
	for i, exam := range exams {
		fmt.Fprintln(out, exam.subject)
		for _, finding := range <-results[i] {
			counts[finding.Severity]++
			if finding.Node != "" {
				prefix := "node " + finding.Node + ": "
				finding.Message = prefix + strings.TrimPrefix(finding.Message, prefix)
			}
			// A node's own words may be in it, and must not steer the terminal.
			fmt.Fprintf(out, "  %-11s  %s\n", finding.Severity, printable(finding.Message))
		}
	}
	if problems := counts[chains.Misconfigured] + counts[chains.Unreachable]; problems > 0 {
		return fmt.Errorf("found %s: see above", counted(problems, "problem"))
	}
	if ctx.Err() != nil {
		return errors.New("the check was cut short: try again, with a longer --timeout if the nodes are slow")
	}
	_, err := fmt.Fprintf(out, "\nReady to run, with %s.\n", counted(counts[chains.Warning], "warning"))
	return err
}

func counted(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}

func finding(severity chains.Severity, format string, values ...any) chains.Finding {
	return chains.Finding{Severity: severity, Message: fmt.Sprintf(format, values...)}
}

func checkSettings(settings config.Config) []chains.Finding {
	findings := []chains.Finding{finding(chains.Fine, "%s and %s", counted(len(settings.Chains), "chain"), counted(len(settings.Merchants), "merchant"))}
	if len(settings.Chains) == 0 {
		findings = append(findings, finding(chains.Warning, "no payment can be seen: add [[chains]]"))
	}
	for _, chain := range settings.Chains {
		for _, asset := range chain.Assets {
			if asset.TagCount == 0 {
				findings = append(findings, finding(chains.Warning,
					"%s on %s has no tags, so a session on a shared address cannot be told by its amount: set tag_step and tag_count", asset.Symbol, chain.Name))
			}
		}
	}
	if _, err := seal.New(settings.Delivery.EncryptionKey); err != nil {
		findings = append(findings, finding(chains.Misconfigured, "delivery.encryption_key: %v", err))
	}
	guard := egress.New(settings.Delivery.AllowNetworks)
	for _, declared := range settings.Merchants {
		findings = append(findings, checkMerchant(declared, guard)...)
	}
	return findings
}

// checkMerchant finds what "run" refuses only as it applies the file.
func checkMerchant(declared config.Merchant, guard *egress.Guard) (findings []chains.Finding) {
	if len(declared.Wallets) == 0 && len(declared.KinApps) == 0 {
		findings = append(findings, finding(chains.Warning,
			"%s has no wallet in the file: add [[merchants.wallets]], unless the API has added one", declared.Name))
	}
	if _, err := format.Choose(delivery.Format(declared.DefaultFormat)); err != nil && declared.DefaultFormat != "" {
		return append(findings, finding(chains.Misconfigured, "%s.default_format: %v", declared.Place, err))
	}
	for _, webhook := range declared.Webhooks {
		if err := webhook.Spec().Check(guard, merchant.Merchant{DefaultFormat: declared.DefaultFormat}); err != nil {
			findings = append(findings, finding(chains.Misconfigured, "%v", err))
		}
	}
	for _, app := range declared.KinApps {
		for _, url := range []string{app.EventsURL, app.SignURL} {
			if err := guard.CheckURLOffline(url); err != nil && url != "" {
				findings = append(findings, finding(chains.Misconfigured, "%s: %v", app.Place, err))
			}
		}
	}
	return findings
}

func checkDatabase(ctx context.Context, database string) chains.Finding {
	if isUnmade(database) {
		return checkNewDatabase(database)
	}
	name, failure := "PostgreSQL", chains.Unreachable
	if !strings.Contains(database, "://") {
		name, failure = "SQLite at "+database, chains.Misconfigured
	}
	db, err := store.Open(ctx, database)
	if err == nil {
		err = db.Close()
	}
	if err != nil {
		return finding(failure, "%v", err)
	}
	return finding(chains.Fine, "%s has the current schema", name)
}

// isUnmade says that the database is a SQLite file that does not exist.
func isUnmade(database string) bool {
	_, err := os.Stat(database)
	return !strings.Contains(database, "://") && errors.Is(err, fs.ErrNotExist)
}

// checkNewDatabase leaves no file, which would be root's if root ran the check.
func checkNewDatabase(path string) chains.Finding {
	probe, err := os.CreateTemp(filepath.Dir(path), ".tollbell-check-")
	if err == nil {
		err = errors.Join(probe.Close(), os.Remove(probe.Name()))
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return finding(chains.Misconfigured, "%s cannot be made (%v): make its folder and let this user write there", path, failure.Err)
	}
	return finding(chains.Fine, "SQLite will be made at %s", path)
}
