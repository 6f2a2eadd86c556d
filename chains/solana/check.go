package solana

import (
	"context"
	"errors"
	"fmt"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// shortHistory is less than an outage over a night can last.
const shortHistory = 12 * time.Hour

func (c *chain) Check(ctx context.Context) (findings []chains.Finding) {
	for _, node := range c.nodes.Nodes() {
		report := func(severity chains.Severity, message string) {
			findings = append(findings, chains.Finding{Node: node.Name(), Severity: severity, Message: message})
		}
		switch err := c.checkNode(ctx, node, report); {
		case errors.Is(err, chains.ErrWrongNetwork), hasCode(err, codeNoHistory):
			report(chains.Misconfigured, err.Error())
		case err != nil:
			report(chains.Unreachable, err.Error())
		}
	}
	return findings
}

func (c *chain) checkNode(ctx context.Context, node *pool.Node, report func(chains.Severity, string)) error {
	if err := c.verify(ctx, node); err != nil {
		return err
	}
	head, err := call[uint64](ctx, node, "getSlot", options{Commitment: finalized})
	if err != nil {
		return err
	}
	report(chains.Fine, fmt.Sprintf("serves %s, at slot %d", c.network, head))
	mints, _, err := readAccounts(ctx, node, c.mints, 0)
	if err != nil {
		return err
	}
	for i, mint := range mints {
		report(judgeMint(c.assets[chains.AssetID(c.mints[i].String())], mint))
	}
	if _, err := call[[]row](ctx, node, "getSignaturesForAddress", sol.SysVarRentPubkey, options{Commitment: finalized, Limit: 1}); err != nil {
		return err
	}
	first, err := firstSlot(ctx, node)
	if err != nil {
		return err
	}
	kept := (time.Duration(head-min(first, head)) * c.slotTime).Round(time.Minute)
	if first > 1 && kept < shortHistory {
		report(chains.Warning, fmt.Sprintf("keeps only about %s of history, so a longer outage leaves a gap: add a node that keeps more", kept))
	} else {
		report(chains.Fine, fmt.Sprintf("has history from slot %d", first))
	}
	return nil
}

func judgeMint(asset chains.Asset, mint *account) (chains.Severity, string) {
	switch decimals, isMint := mint.decimals(); {
	case !isMint:
		return chains.Misconfigured, fmt.Sprintf("%s: there is no mint at %s on this network; correct the asset's \"address\"", asset.Symbol, asset.ID)
	case decimals != asset.Decimals:
		return chains.Misconfigured, fmt.Sprintf("%s has %d decimals, not %d: correct the asset's \"decimals\"", asset.Symbol, decimals, asset.Decimals)
	case mint.chargesFee():
		return chains.Warning, asset.Symbol + " can withhold a transfer fee: only what arrives is credited, so a buyer may fall short"
	case mint.extension(extensionConfidential) != nil:
		return chains.Warning, asset.Symbol + " allows confidential transfers, which show no amount and are never credited"
	}
	return chains.Fine, fmt.Sprintf("%s has %d decimals", asset.Symbol, asset.Decimals)
}
