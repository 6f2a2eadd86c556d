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

// own returns the reference keys in a credit's own instruction.
func (m marks) own(credit movement) []sol.PublicKey {
	return slices.DeleteFunc(slices.Clone(credit.cause.extra), func(key sol.PublicKey) bool { return !slices.Contains(m.keys, key) })
}

// references lists the marks of credits[i], the likeliest first. So that one
// transaction can pay many sessions, a credit with keys of its own gets no
// others, and none gets those of another credit to the same purse.
func (m marks) references(credits []movement, i int) []string {
	keys := m.own(credits[i])
	if len(keys) == 0 || len(credits) == 1 {
		for _, key := range m.keys {
			if !slices.ContainsFunc(credits, func(c movement) bool {
				return c.purse() == credits[i].purse() && slices.Contains(c.cause.extra, key)
			}) {
				keys = append(keys, key)
			}
		}
	}
	var references []string
	add := func(reference string) {
		if len(reference) <= maxReference && !slices.Contains(references, reference) {
			references = append(references, reference)
		}
	}
	for _, key := range keys {
		add(key.String())
	}
	if len(m.memos) == len(credits) {
		add(m.memos[i])
	}
	for _, memo := range m.memos {
		add(memo)
	}
	return references
}

// memo is what to show beside credits[i].
func (m marks) memo(credits []movement, i int) string {
	text := strings.Join(m.memos, "; ")
	if len(m.memos) == len(credits) {
		text = m.memos[i]
	}
	return strings.ToValidUTF8(text[:min(len(text), maxMemo)], "")
}

// mayNameKinApp reports whether a memo has the form of Kin's text or binary memos.
func (m marks) mayNameKinApp() bool {
	return slices.ContainsFunc(m.memos, func(memo string) bool {
		raw, err := base64.StdEncoding.DecodeString(memo)
		return strings.HasPrefix(memo, "1-") || err == nil && len(raw) == kinMemoBytes
	})
}
