package solana

import (
	"cmp"
	"maps"

	sol "github.com/gagliardetto/solana-go"
)

// wrappedSOL2022 is Token-2022's counterpart of sol.WrappedSol.
var wrappedSOL2022 = sol.MustPublicKeyFromBase58("9pan9bMn5HatX4EJdBwg9VgCa7Uz5HL8N1m5D3NdXejP")

// movement is an asset going from one wallet to another.
type movement struct {
	// cause has the action other where no instruction explains the movement.
	cause operation
	// mint is zero for SOL, and from is zero for newly minted tokens.
	mint, from, to sol.PublicKey
	amount         uint64
	// place counts the transfer instructions before it.
	place int
}

// replay follows a transaction's operations, to know who owned each token
// account at each step, and how much SOL moved with no instruction.
type replay struct {
	accounts  map[sol.PublicKey]holding
	lamports  map[sol.PublicKey]uint64
	movements []movement
}

// movements lists what a transaction moved, in execution order, at the amounts
// that its instructions state.
func (tx *executed) movements() []movement {
	if tx.failed() {
		return nil
	}
	r := replay{accounts: maps.Clone(tx.after), lamports: make(map[sol.PublicKey]uint64, len(tx.keys))}
	maps.Copy(r.accounts, tx.before)
	for i, key := range tx.keys {
		r.lamports[key] = tx.meta.PreBalances[i]
	}
	r.lamports[tx.keys[0]] -= tx.meta.Fee
	for _, op := range tx.operations {
		r.apply(op)
	}
	r.addUnexplained(tx)

	var found []movement
	place := 0
	for _, m := range r.movements {
		// SOL put into a token account is rent or wrapping, and reaches no wallet.
		if _, intoTokenAccount := r.accounts[m.to]; m.mint.IsZero() && intoTokenAccount {
			continue
		}
		m.place = place
		if m.cause.action == sendCoin || m.cause.action == sendToken {
			place++
		}
		found = append(found, m)
	}
	return found
}

func (r *replay) apply(op operation) {
	switch op.action {
	case fundAccount:
		r.shift(op.from, op.to, op.amount)
	case sendCoin:
		r.shift(op.from, op.to, op.amount)
		r.movements = append(r.movements, movement{cause: op, from: op.from, to: op.to, amount: op.amount})
	case closeAccount:
		amount := r.lamports[op.from]
		r.shift(op.from, op.to, amount)
		r.movements = append(r.movements, movement{cause: op, from: r.wallet(op.from), to: op.to, amount: amount})
	case openAccount:
		r.accounts[op.to] = holding{owner: op.owner, mint: op.mint}
	case changeOwner:
		r.accounts[op.to] = holding{owner: op.owner, mint: r.accounts[op.to].mint}
	case sendToken, mintToken:
		to := r.accounts[op.to]
		mint := cmp.Or(op.mint, to.mint)
		if mint == sol.WrappedSol || mint == wrappedSOL2022 {
			r.shift(op.from, op.to, op.amount)
		}
		if !mint.IsZero() && !to.owner.IsZero() {
			r.movements = append(r.movements, movement{cause: op, mint: mint, from: r.accounts[op.from].owner, to: to.owner, amount: op.amount - op.fee})
		}
	}
}

// shift may wrap around for a while, where a program moved lamports unseen.
func (r *replay) shift(from, to sol.PublicKey, lamports uint64) {
	r.lamports[from] -= lamports
	r.lamports[to] += lamports
}

func (r *replay) wallet(account sol.PublicKey) sol.PublicKey {
	return cmp.Or(r.accounts[account].owner, account)
}

// addUnexplained adds the SOL that programs paid straight out of their own
// accounts. The sender is taken to be the account that lost the most that way.
func (r *replay) addUnexplained(tx *executed) {
	change := func(i int) int64 { return int64(tx.meta.PostBalances[i] - r.lamports[tx.keys[i]]) }
	loser := 0
	for i := range tx.keys {
		if change(i) < change(loser) {
			loser = i
		}
	}
	for i, key := range tx.keys {
		if change(i) > 0 && change(loser) < 0 {
			r.movements = append(r.movements, movement{from: r.wallet(tx.keys[loser]), to: key, amount: uint64(change(i))})
		}
	}
}
