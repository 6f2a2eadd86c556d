package evm

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/tollbell/tollbell/abi"
	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// A node whose newest block is older than syncingAge is taken to be syncing.
const syncingAge = time.Hour

// checkup collects the findings on one node.
type checkup struct {
	*chain
	node     *pool.Node
	latest   header
	findings []chains.Finding
}

func (c *chain) Check(ctx context.Context) []chains.Finding {
	checkups := make([]checkup, len(c.pool.Nodes()))
	var running sync.WaitGroup
	for i, node := range c.pool.Nodes() {
		checkups[i] = checkup{chain: c, node: node}
		running.Go(func() { checkups[i].run(ctx) })
	}
	running.Wait()
	var findings []chains.Finding
	for _, done := range checkups {
		findings = append(findings, done.findings...)
	}
	return findings
}

func (c *checkup) report(severity chains.Severity, format string, values ...any) {
	c.findings = append(c.findings, chains.Finding{Node: c.node.Name(), Severity: severity, Message: fmt.Sprintf(format, values...)})
}

// contradict reports something that the chain lacks. A node that is still
// syncing may not have come to it yet, and must not stop the daemon.
func (c *checkup) contradict(format string, values ...any) {
	if c.latest.Number == 0 || time.Since(c.latest.block().Time) > syncingAge {
		c.report(chains.Warning, "seems to be syncing; if not, "+format, values...)
		return
	}
	c.report(chains.Misconfigured, format, values...)
}

func (c *checkup) run(ctx context.Context) {
	err := c.pool.DoOn(ctx, c.node, func(node *pool.Node) error { return callAll(ctx, node, tagCall("latest", &c.latest)) })
	switch {
	case errors.Is(err, chains.ErrWrongNetwork):
		c.report(chains.Misconfigured, "%v", err)
		return
	case err != nil:
		c.report(chains.Unreachable, "%v", err)
		return
	}
	c.report(chains.Fine, "serves eip155:%d, at block %d", c.chainID, c.latest.Number)
	for _, token := range c.loggers {
		if token != coinLogger {
			c.decimals(ctx, token)
		}
	}
	c.tags(ctx)
	if c.latest.Number > 0 {
		c.logRange(ctx)
		c.history(ctx)
	}
	if c.readsBlocks() {
		c.traces(ctx)
	} else if slices.Contains(c.loggers, coinLogger) {
		c.coinLogs(ctx)
	}
}

func (c *checkup) decimals(ctx context.Context, token common.Address) {
	asset := c.assets[token]
	call := struct {
		To   common.Address `json:"to"`
		Data hexutil.Bytes  `json:"data"`
	}{token, abi.ERC20.Methods["decimals"].ID}
	var word hexutil.Bytes
	err := c.node.Call(ctx, "eth_call", params{call, "latest"}, &word)
	switch decimals := new(big.Int).SetBytes(word[:min(len(word), common.HashLength)]); { // some proxies pad what they return
	case err != nil:
		c.report(chains.Warning, "could not read the decimals of %s, so make sure that it has %d: %v", asset.Symbol, asset.Decimals, err)
	case len(word) < common.HashLength && c.hasNoCode(ctx, token):
		c.contradict("there is no token at %s: correct the address of %s", asset.ID, asset.Symbol)
	case len(word) < common.HashLength:
		c.report(chains.Warning, "%s does not tell its decimals, so make sure that it has %d", asset.Symbol, asset.Decimals)
	case decimals.Cmp(big.NewInt(int64(asset.Decimals))) != 0:
		c.report(chains.Misconfigured, "%s has %d decimals, not %d: set decimals = %[2]d", asset.Symbol, decimals, asset.Decimals)
	default:
		c.report(chains.Fine, "%s has %d decimals", asset.Symbol, asset.Decimals)
	}
}

func (c *checkup) hasNoCode(ctx context.Context, address common.Address) bool {
	var code hexutil.Bytes
	return c.node.Call(ctx, "eth_getCode", params{address, "latest"}, &code) == nil && len(code) == 0
}

func (c *checkup) tags(ctx context.Context) {
	tip, err := readTip(ctx, c.node, []chains.Level{chains.Safe, chains.Finalized})
	if err != nil {
		c.report(chains.Warning, "does not report both safe and finalized blocks, so confirm by a number of blocks: %v", err)
		return
	}
	c.report(chains.Fine, "safe is %d blocks behind the head, and finalized %d", tip.Head.Number-tip.Safe, tip.Head.Number-tip.Finalized)
}

// logRange finds how many blocks one query may span, and keeps that for the scans.
func (c *checkup) logRange(ctx context.Context) {
	learnt, head := c.learnt[c.node], uint64(c.latest.Number)
	s := scan{chain: c.chain, node: c.node, limits: learnt.current()}
	s.recipients.add(coinLogger) // nobody pays it
	for attempt := 0; ; attempt++ {
		p := piece{first: head - min(head, s.limits.span) + 1, last: head}
		_, err := s.readLogs(ctx, &p)
		switch {
		case errors.Is(err, pool.ErrPruned) && p.blocks() > 1: // history reports that
			s.limits.span = p.blocks() / 2
			continue
		case err != nil && !isVerdict(err) && s.askForLess(p, err, attempt):
			continue
		case err != nil:
			c.report(chains.Warning, "gave no logs, and without them no payment is seen: %v", err)
		case s.limits.refused != 0 && p.blocks() < shortSpan:
			learnt.succeed(s.limits)
			c.report(chains.Warning, "serves logs of about %d blocks at once, so catching up takes many calls", p.blocks())
		default:
			c.report(chains.Fine, "serves logs of %d blocks at once", p.blocks())
		}
		return
	}
}

func (c *checkup) history(ctx context.Context) {
	switch kept, err := c.firstKept(ctx, c.node, 1); {
	case err != nil:
		c.report(chains.Warning, "could not tell how far back its logs go: %v", err)
	case kept > 1:
		c.report(chains.Warning, "has logs only from about block %d: a scan from before that needs another node, or reports a gap", kept)
	default:
		c.report(chains.Fine, "shows no sign of pruned logs")
	}
}

func (c *checkup) traces(ctx context.Context) {
	symbol := c.assets[coinLogger].Symbol
	err := c.trace(ctx, c.node, &pool.Call{Method: "debug_traceBlockByHash", Params: params{c.latest.Hash, callTracer}, Result: new([]txTrace)})
	switch {
	case errors.Is(err, errNoTraces):
		c.report(chains.Warning, "has no traces, so through this node %s sent by a contract (a smart wallet, many exchanges) will be missed: "+
			"use a node with debug_traceBlockByHash, or set native_logs = true if the chain has EIP-7708", symbol)
	case err != nil:
		c.report(chains.Warning, "could not trace a block, which is how %s sent by a contract is seen: %v", symbol, err)
	default:
		c.report(chains.Fine, "has traces, so %s sent by a contract is seen", symbol)
	}
}

// coinLogs tests the claim that the chain logs its coin on a recent payment.
func (c *checkup) coinLogs(ctx context.Context) {
	symbol := c.assets[coinLogger].Symbol
	switch paid, err := c.recentPayment(ctx); {
	case err != nil:
		c.report(chains.Warning, "could not tell whether the chain logs %s (EIP-7708): %v", symbol, err)
	case slices.ContainsFunc(paid.Logs, func(log logEntry) bool { return log.Address == coinLogger }):
		c.report(chains.Fine, "logs moves of %s", symbol)
	default:
		c.contradict("transaction %s sent %s and left no log, so all %[2]s would be missed: set native_logs = false until the chain has EIP-7708", paid.TxHash, symbol)
	}
}

// recentPayment returns the receipt of a transaction that moved the coin.
func (c *checkup) recentPayment(ctx context.Context) (paid receipt, err error) {
	head := uint64(c.latest.Number)
	blocks, err := readBlocks(ctx, c.node, head-min(head, blockSpan-1), head)
	if err != nil {
		return paid, err
	}
	for _, block := range slices.Backward(blocks) {
		for _, tx := range block.Transactions {
			if len(valueMoves(tx)) == 0 || tx.From == *tx.To {
				continue
			}
			if err := callAll(ctx, c.node, receiptCall(tx.Hash, &paid)); err != nil || !paid.failed() {
				return paid, err
			}
		}
	}
	return paid, errors.New("none of the newest blocks sends any")
}
