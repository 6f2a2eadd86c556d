package stellarnet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

const (
	// staleAfter is a dozen ledgers.
	staleAfter = time.Minute
	// shortHistory is about a day of ledgers.
	shortHistory = 17_000
	// probeLedgers is how far back Check looks for a transaction to judge events by.
	probeLedgers = 100
)

type report func(severity chains.Severity, format string, values ...any)

// Check implements chains.Chain.
func (c *Chain) Check(ctx context.Context) (findings []chains.Finding) {
	for _, node := range c.pool.Nodes() {
		say := func(severity chains.Severity, format string, values ...any) {
			findings = append(findings, chains.Finding{Node: node.Name(), Severity: severity, Message: fmt.Sprintf(format, values...)})
		}
		err := c.pool.DoOn(ctx, node, func(node *pool.Node) error { return c.check(ctx, c.readerOf(node), say) })
		if errors.Is(err, chains.ErrWrongNetwork) {
			say(chains.Misconfigured, "%v: give a node of the configured network", err)
		} else if err != nil {
			say(chains.Unreachable, "%v", err)
		}
	}
	return findings
}

func (c *Chain) check(ctx context.Context, node reader, say report) error {
	has, err := node.history(ctx)
	if err != nil {
		return err
	}
	say(chains.Fine, "%s on %q, with ledgers %d to %d", node.api(), c.dialect.Passphrase, has.oldest.Number, has.latest.Number)
	if age := time.Since(has.latest.Time); age > staleAfter {
		say(chains.Warning, "its latest ledger closed %s ago: the node is behind, or the network has stopped", age.Round(time.Second))
	}
	if kept := has.latest.Number - has.oldest.Number + 1; has.oldest.Number > genesis+1 && kept < shortHistory {
		say(chains.Warning, "it keeps only %d ledgers, under a day: a longer outage leaves a gap, so add a node with more history", kept)
	}
	for _, asset := range c.assets {
		if asset.ID == chains.Native {
			continue
		}
		issuer, err := node.account(ctx, stellartx.Issuer(asset.ID))
		if err != nil {
			return err
		}
		if !issuer.Exists {
			say(chains.Warning, "the issuer of %s has no account on this network: check the asset's address", asset.Symbol)
		}
	}
	if node, ok := node.(*rpc); ok {
		return node.checkEvents(ctx, has, say)
	}
	return nil
}

func (r *rpc) checkEvents(ctx context.Context, has history, say report) error {
	first := max(has.oldest.Number, has.latest.Number-min(has.latest.Number, probeLedgers))
	switch page, err := r.transactions(ctx, first, ""); {
	case err != nil:
		return err
	case len(page.Transactions) == 0:
		say(chains.Fine, "no recent transaction shows whether it emits events for classic payments: whole ledgers are read until one does")
	case stellartx.HasClassicEvents(page.Transactions[0].Meta):
		say(chains.Fine, "it emits events for classic payments")
	default:
		say(chains.Warning, "it emits no events for classic payments, so whole ledgers are read, which takes more calls: turn on EMIT_CLASSIC_EVENTS")
	}
	return nil
}
