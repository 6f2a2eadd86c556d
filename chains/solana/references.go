package solana

import (
	"encoding/base64"
	"slices"
	"strings"

	sol "github.com/gagliardetto/solana-go"
)

const (
	// maxReference is the longest memo that can name a session, as in x402.
	maxReference = 256
	maxMemo      = 1024
	kinMemoBytes = 32
)

// marks are what a transaction carries that could name a session.
type marks struct {
	memos []string
	// keys are the accounts that play no part that we know of.
	keys []sol.PublicKey
}

func cleanText(text string) string {
	return strings.TrimSpace(strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", ""), "\uFFFD"))
}

func (tx *executed) marks() marks {
	var found marks
	known := map[sol.PublicKey]bool{tx.keys[0]: true, sol.SysVarRentPubkey: true, sol.SysVarRecentBlockHashesPubkey: true, sol.TokenProgramID: true, sol.Token2022ProgramID: true}
	for _, op := range tx.operations {
		for _, key := range []sol.PublicKey{op.program, op.mint, op.owner, op.from} {
			known[key] = true
		}
		// Some wallets attach a reference by sending it nothing.
		known[op.to] = known[op.to] || op.action != sendCoin || op.amount > 0
		if memo := cleanText(op.memo); memo != "" {
			found.memos = append(found.memos, memo)
		}
	}
	for account, h := range tx.after {
		known[account], known[h.owner], known[h.mint] = true, true, true
	}
	found.keys = slices.DeleteFunc(slices.Clone(tx.keys), func(key sol.PublicKey) bool { return known[key] })
	return found
}

// references lists the marks of each credit, the likeliest first. So that one
// transaction can pay many sessions, a credit with keys of its own gets no
// others, and none gets those of another credit to the same purse. Batched
// instructions can make thousands of credits, so each costs a bounded time.
func (m marks) references(credits []movement) [][]string {
	type claim struct {
		purse purse
		key   sol.PublicKey
	}
	claimed, names := map[claim]bool{}, make(map[sol.PublicKey]string, len(m.keys))
	for _, credit := range credits {
		for _, key := range credit.cause.extra {
			claimed[claim{credit.purse(), key}] = true
		}
	}
	for _, key := range m.keys {
		names[key] = key.String()
	}
	all := make([][]string, len(credits))
	for i, credit := range credits {
		add := func(reference string) {
			if reference != "" && len(reference) <= maxReference && !slices.Contains(all[i], reference) {
				all[i] = append(all[i], reference)
			}
		}
		for _, key := range credit.cause.extra {
			add(names[key])
		}
		if len(all[i]) == 0 || len(credits) == 1 {
			for _, key := range m.keys {
				if !claimed[claim{credit.purse(), key}] {
					add(names[key])
				}
			}
		}
		if len(m.memos) == len(credits) {
			add(m.memos[i])
		}
		for _, memo := range m.memos {
			add(memo)
		}
	}
	return all
}

// shown returns the memo to show beside each of so many credits.
func (m marks) shown(credits int) []string {
	if len(m.memos) != credits {
		return slices.Repeat([]string{clip(strings.Join(m.memos, "; "), maxMemo)}, credits)
	}
	memos := make([]string, credits)
	for i, memo := range m.memos {
		memos[i] = clip(memo, maxMemo)
	}
	return memos
}

// clip cuts text to so many bytes, between characters.
func clip(text string, size int) string { return strings.ToValidUTF8(text[:min(len(text), size)], "") }

// mayNameKinApp reports whether a memo has the form of Kin's text or binary memos.
func (m marks) mayNameKinApp() bool {
	return slices.ContainsFunc(m.memos, func(memo string) bool {
		raw, err := base64.StdEncoding.DecodeString(memo)
		return strings.HasPrefix(memo, "1-") || err == nil && len(raw) == kinMemoBytes
	})
}
