package solana

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
)

// auditTries is how many rounds try to explain a balance before it is a doubt.
const auditTries = 3

// statement is how far one account has been audited.
type statement struct {
	// From is explained. To was read since, and waits for the scan to pass it.
	From  balance `json:"from,omitzero"`
	To    balance `json:"to,omitzero"`
	Tries int     `json:"tries,omitempty"`
}

// statements are an audit's notes.
type statements map[sol.PublicKey]statement

var _ chains.Auditor = (*chain)(nil)

// audited reports whether signatures may ever be listed. Whole blocks omit nothing.
func (c *chain) audited() bool {
	wallets, _ := c.watched.state()
	return !c.blocksAreCheaper(wallets, maxListedAccounts)
}

// Audit explains the balances that the last round read, and reads the next.
// Listings sometimes omit a signature and do not say so, but a balance shows it.
func (c *chain) Audit(ctx context.Context, query chains.Query, notes json.RawMessage) (chains.Audit, error) {
	if !c.audited() {
		return chains.Audit{}, nil
	}
	accounts, err := c.auditedAccounts(ctx)
	if err != nil || len(accounts) == 0 { // the scan may not have told us the wallets yet
		return chains.Audit{Notes: notes}, err
	}
	// Notes that cannot be read are as good as none, and must not stop every later round.
	var last statements
	if json.Unmarshal(notes, &last) != nil {
		last = nil
	}
	// Read first, since a search may leave every node resting. If this fails the
	// nodes are down, and no try is spent.
	stalest := last.stalest(accounts)
	balances, err := c.balances(ctx, stalest, query.To)
	if err != nil {
		return chains.Audit{}, fmt.Errorf("reading balances: %w", err)
	}
	next, search := statements{}, c.newSearch(query, last.oldest(query.To))
	var audit chains.Audit
	for _, account := range accounts {
		s := last[account]
		if s.To.Slot != 0 && s.To.Slot <= query.To {
			doubts, finished := search.explain(ctx, account, s.From, s.To)
			if s.Tries++; finished || s.Tries >= auditTries {
				s, audit.Doubts = statement{From: s.To}, append(audit.Doubts, doubts...)
			}
		}
		next[account] = s
	}
	next.note(stalest, balances)
	audit.Found = search.result()
	audit.Notes, err = json.Marshal(next)
	return audit, cmp.Or(err, ctx.Err())
}

func (c *chain) auditedAccounts(ctx context.Context) ([]sol.PublicKey, error) {
	if err := c.learnTokens(ctx); err != nil {
		return nil, err
	}
	accounts := c.watched.accounts(nil)
	if _, listed := c.assets[chains.Native]; !listed {
		accounts = slices.DeleteFunc(accounts, c.watched.has)
	}
	return accounts, nil
}

// oldest returns the lowest slot that any account is explained up to, or limit.
func (all statements) oldest(limit uint64) uint64 {
	for _, s := range all {
		if s.From.Slot != 0 {
			limit = min(limit, s.From.Slot)
		}
	}
	return limit
}

// stalest returns one call's worth of the accounts that were read longest ago.
func (all statements) stalest(accounts []sol.PublicKey) []sol.PublicKey {
	latest := func(account sol.PublicKey) uint64 { return max(all[account].From.Slot, all[account].To.Slot) }
	sorted := slices.SortedStableFunc(slices.Values(accounts), func(a, b sol.PublicKey) int { return cmp.Compare(latest(a), latest(b)) })
	return sorted[:min(len(sorted), accountsPerCall)]
}

// note takes new balances, for the accounts that have none waiting.
func (all statements) note(accounts []sol.PublicKey, balances []balance) {
	for i, account := range accounts {
		switch s := all[account]; {
		case s.From.Slot == 0:
			all[account] = statement{From: balances[i]}
		case s.To.Slot == 0 && balances[i].Slot > s.From.Slot:
			all[account] = statement{From: s.From, To: balances[i]}
		}
	}
}
