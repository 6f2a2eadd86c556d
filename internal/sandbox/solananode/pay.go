package solananode

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"

	sol "github.com/gagliardetto/solana-go"
	computebudget "github.com/gagliardetto/solana-go/programs/compute-budget"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

// Sign returns the payment as a signed transaction in base64.
func (l *ledger) Sign(_ context.Context, payment local.Payment) (string, error) {
	tx, err := l.Build(Draft{Payments: []local.Payment{payment}})
	if err != nil {
		return "", err
	}
	return tx.ToBase64()
}

// Pay sends the payment and makes a block that holds it.
func (l *ledger) Pay(_ context.Context, payment local.Payment) (chains.TxHash, error) {
	return l.Land(Draft{Payments: []local.Payment{payment}})
}

// Land builds a transaction that must succeed, and makes a block that holds it.
func (l *ledger) Land(draft Draft) (chains.TxHash, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	tx, err := l.build(draft)
	if err != nil {
		return "", err
	}
	return l.land(tx, true)
}

// LandFailing makes a block in which the transaction fails at its last instruction.
func (l *ledger) LandFailing(draft Draft) (chains.TxHash, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	draft.Last = append(draft.Last[:len(draft.Last):len(draft.Last)], Memo("\xff"))
	tx, err := l.build(draft)
	if err != nil {
		return "", err
	}
	return l.land(tx, false)
}

func (l *ledger) land(tx *sol.Transaction, preflight bool) (chains.TxHash, error) {
	hash, err := l.submit(tx, preflight)
	if err != nil {
		return "", err
	}
	l.mine()
	if done := l.bySignature[tx.Signatures[0]]; done == nil || preflight && done.meta.Err != nil {
		return "", errors.New("the local Solana chain could not execute the transaction after those already waiting")
	}
	return hash, nil
}

// Submit queues a transaction for the next block with no preflight, so it may fail there.
func (l *ledger) Submit(tx *sol.Transaction) (chains.TxHash, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	own, err := rewire(tx)
	if err != nil {
		return "", err
	}
	return l.submit(own, false)
}

func (l *ledger) submit(tx *sol.Transaction, preflight bool) (chains.TxHash, error) {
	if refusal := l.admit(tx, preflight); refusal != nil {
		return "", fmt.Errorf("the local Solana chain refused the transaction: %s", refusal.Message)
	}
	l.waiting = append(l.waiting, tx)
	return chains.TxHash(tx.Signatures[0].String()), nil
}

// PayX402 pays a token as x402's "exact" scheme does: the sponsor pays the fee,
// and the memo, random unless given, follows the transfer.
func (l *ledger) PayX402(_ context.Context, payment local.Payment) (chains.TxHash, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	to, toErr := parseKey("the recipient", string(payment.To))
	mint, _, amountErr := l.quantity(payment.Asset, payment.Amount)
	if err := errors.Join(toErr, amountErr); err != nil {
		return "", err
	}
	l.give(to, mint, 0) // the scheme needs the token account to exist
	nonce := make([]byte, 16)
	rand.Read(nonce)
	memo := Memo(cmp.Or(payment.Reference.Memo, hex.EncodeToString(nonce)))
	payment.Reference = chains.Reference{}
	transfer, err := l.paying(payment, l.sponsor, false)
	if err != nil {
		return "", err
	}
	limit := computebudget.NewSetComputeUnitLimitInstruction(l.computeLimit()).Build()
	price := computebudget.NewSetComputeUnitPriceInstruction(1).Build()
	tx, err := l.compile([]sol.Instruction{limit, price, transfer[0], memo}, l.head().hash, l.sponsor, sol.MessageVersionLegacy)
	if err != nil {
		return "", err
	}
	return l.land(tx, true)
}

// SetFiller puts so many transactions between strangers into every later block,
// each about 5 KB of JSON. They are executed once and repeated in each block, so
// they suit only a benchmark of getBlock.
func (l *ledger) SetFiller(count int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	filler := make([]*record, count)
	for i := range filler {
		draft := Draft{Last: []sol.Instruction{Memo(rand.Text())}}
		for range 3 {
			draft.Payments = append(draft.Payments, local.Payment{To: chains.Address(randomKey().String()), Amount: chains.MustAmount("1.5")})
		}
		tx, err := l.build(draft)
		if err != nil {
			return err
		}
		var refusal failure
		if filler[i], _, refusal = l.execute(tx); refusal != "" {
			return fmt.Errorf("a filler transaction was refused: %s", refusal)
		}
	}
	l.filler = filler
	return nil
}
