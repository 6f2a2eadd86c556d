package solana

import (
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"
)

// executed is a transaction with its outcome.
type executed struct {
	body
	meta *meta
	// operations are in execution order, inner instructions included.
	operations []operation
	// before and after are its token accounts that existed then.
	before, after map[sol.PublicKey]holding
}

// holding is a token account's state.
type holding struct {
	owner, mint sol.PublicKey
	amount      uint64
}

func (e *entry) execution() (*executed, error) {
	if !isNull(e.Version) && !slices.Contains([]string{`"legacy"`, "0", "1"}, string(e.Version)) {
		return nil, errNewVersion
	}
	b, err := e.body()
	if err != nil {
		return nil, err
	}
	tx := &executed{body: b, meta: e.Meta}
	if tx.before, err = holdings(b.keys, e.Meta.PreTokenBalances); err != nil {
		return nil, err
	}
	if tx.after, err = holdings(b.keys, e.Meta.PostTokenBalances); err != nil {
		return nil, err
	}
	return tx, tx.readOperations()
}

func (tx *executed) failed() bool { return !isNull(tx.meta.Err) }

func (tx *executed) readOperations() error {
	var groups []struct {
		Index        int           `json:"index"`
		Instructions []instruction `json:"instructions"`
	}
	if !isNull(tx.meta.InnerInstructions) {
		if err := unmarshal(tx.meta.InnerInstructions, &groups); err != nil {
			return fmt.Errorf("its inner instructions: %w", err)
		}
	}
	inner := map[int][]instruction{}
	for _, group := range groups {
		inner[group.Index] = group.Instructions
	}
	for i, outer := range tx.instructions {
		for _, in := range append([]instruction{outer}, inner[i]...) {
			ops, err := in.operations(tx.keys)
			if err != nil {
				return err
			}
			tx.operations = append(tx.operations, ops...)
		}
	}
	return nil
}

func holdings(keys []sol.PublicKey, balances []tokenBalance) (map[sol.PublicKey]holding, error) {
	found := make(map[sol.PublicKey]holding, len(balances))
	for _, balance := range balances {
		owner, ownerErr := parseKey(balance.Owner)
		mint, mintErr := parseKey(balance.Mint)
		if ownerErr != nil || mintErr != nil || balance.AccountIndex < 0 || balance.AccountIndex >= len(keys) {
			return nil, fmt.Errorf("the token balance of account %d lacks its owner, mint or account", balance.AccountIndex)
		}
		found[keys[balance.AccountIndex]] = holding{owner, mint, balance.Amount.Units}
	}
	return found, nil
}
