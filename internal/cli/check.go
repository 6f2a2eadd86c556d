package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/terminal"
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
		exams = append(exams, exam{subject, func(ctx context.Context) []chains.Finding {
			return append(chain.Check(ctx), checkStart(ctx, chain)...)
		}})
		if chain.Witness != nil {
			exams = append(exams, exam{"witness of " + subject, chain.Witness.Check})
		}
	}
	return exams
}

// checkStart finds a start with a digit too many, which the scan would wait for in silence.
func checkStart(ctx context.Context, chain *catalog.Chain) []chains.Finding {
	if chain.Start == nil {
		return nil
	}
	tip, err := chain.Tip(ctx)
	if err != nil || *chain.Start <= tip.Head.Number+1 { // the chain's own check reports a node's failure
		return nil
	}
	return []chains.Finding{finding(chains.Warning, "start is block %d, and the head only %d: no payment before it will be seen, so correct it or leave it out", *chain.Start, tip.Head.Number)}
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
			fmt.Fprintf(out, "  %-11s  %s\n", finding.Severity, terminal.Line(finding.Message))
		}
	}
	if problems := counts[chains.Misconfigured] + counts[chains.Unreachable]; problems > 0 {
		return fmt.Errorf("found %s: see above", counted(problems, "problem"))
	}
	if ctx.Err() != nil {
		return errors.New("the check was cut short: try again, with a longer --timeout if the nodes are slow")
	}
	verdict := "Ready to run"
	if warnings := counts[chains.Warning]; warnings > 0 {
		verdict += ", with " + counted(warnings, "warning")
	}
	_, err := fmt.Fprintf(out, "\n%s.\n", verdict)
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
