package solananode

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"
	computebudget "github.com/gagliardetto/solana-go/programs/compute-budget"
	"github.com/gagliardetto/solana-go/programs/system"
	"github.com/gagliardetto/solana-go/programs/token"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

const baseComputeLimit = 200_000

// Draft describes a transaction to build.
type Draft struct {
	Payments []local.Payment
	// FeePayer is the first payment's sender unless given. If the chain does not
	// keep its key, or Unsigned is set, its signature is left empty.
	FeePayer chains.Address
	Unsigned bool
	// KinMemo becomes the first instruction, in the old Memo program that Kin 4 uses.
	KinMemo string
	// Nonce is an account from NewNonce, to use in place of a recent blockhash.
	Nonce chains.Address
	// Version is legacy by default. Version 0 takes its accounts from a lookup table.
	Version sol.MessageVersion
	// Bare opens no token accounts and uses the unchecked transfer, so that the
	// transaction names neither recipient's wallet nor mint.
	Bare bool
	// Last are further instructions, after the payments.
	Last []sol.Instruction
}

// Build returns a signed transaction, without sending it.
func (l *ledger) Build(draft Draft) (*sol.Transaction, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.build(draft)
}

func (l *ledger) build(draft Draft) (*sol.Transaction, error) {
	if len(draft.Payments) > 0 {
		draft.FeePayer = cmp.Or(draft.FeePayer, draft.Payments[0].From)
	}
	payer, err := parseKey("the fee payer", string(cmp.Or(draft.FeePayer, l.Buyer())))
	if err != nil {
		return nil, err
	}
	instructions, blockhash, err := l.opening(draft)
	if err != nil {
		return nil, err
	}
	for _, payment := range draft.Payments {
		steps, err := l.paying(payment, payer, draft.Bare)
		if err != nil {
			return nil, err
		}
		instructions = append(instructions, steps...)
	}
	tx, err := l.compile(append(instructions, draft.Last...), blockhash, payer, draft.Version)
	if err == nil && draft.Unsigned {
		tx.Signatures[0] = sol.Signature{}
	}
	return tx, err
}

// opening returns the instructions before the payments, and the blockhash to use.
func (l *ledger) opening(draft Draft) (instructions []sol.Instruction, blockhash sol.Hash, err error) {
	blockhash = l.head().hash
	if draft.Nonce != "" {
		address, _ := sol.PublicKeyFromBase58(string(draft.Nonce)) // the zero address holds no nonce either
		nonce, err := sol.DecodeNonceVersions(l.accounts[address].data)
		if err != nil || !nonce.State.IsInitialized() {
			return nil, blockhash, fmt.Errorf("%s is no nonce account", draft.Nonce)
		}
		blockhash = nonce.State.Data.Blockhash()
		instructions = append(instructions, system.NewAdvanceNonceAccountInstruction(address, sol.SysVarRecentBlockHashesPubkey, nonce.State.Data.Authority).Build())
	}
	if draft.KinMemo != "" {
		// Kin's SDKs accept no Compute Budget instruction.
		return append(instructions, sol.NewInstruction(sol.MemoProgramIDV1, nil, []byte(draft.KinMemo))), blockhash, nil
	}
	if draft.Version != sol.MessageVersionV1 {
		instructions = append(instructions, computebudget.NewSetComputeUnitLimitInstruction(l.computeLimit()).Build())
	}
	return instructions, blockhash, nil
}

func (l *ledger) computeLimit() uint32 {
	l.built++
	return baseComputeLimit + l.built%1_000_000
}

// paying writes a payment as a Solana Pay wallet does.
func (l *ledger) paying(payment local.Payment, feePayer sol.PublicKey, bare bool) (steps []sol.Instruction, err error) {
	from, fromErr := parseKey("the sender", string(cmp.Or(payment.From, l.Buyer())))
	to, toErr := parseKey("the recipient", string(payment.To))
	mint, units, amountErr := l.quantity(payment.Asset, payment.Amount)
	if err := errors.Join(fromErr, toErr, amountErr); err != nil {
		return nil, err
	}
	if l.keys[from] == nil {
		return nil, fmt.Errorf("the local Solana chain has no key for %s: pay from an account that it made", from)
	}
	program := l.accounts[mint].program
	var accounts sol.AccountMetaSlice
	var data []byte
	if mint.IsZero() {
		accounts = sol.AccountMetaSlice{sol.Meta(from).WRITE().SIGNER(), sol.Meta(to).WRITE()}
		data = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(nil, system.Instruction_Transfer), units)
	} else {
		target := associated(to, mint, program)
		accounts = sol.AccountMetaSlice{sol.Meta(associated(from, mint, program)).WRITE(), sol.Meta(target).WRITE(), sol.Meta(from).SIGNER()}
		data = binary.LittleEndian.AppendUint64([]byte{token.Instruction_Transfer}, units)
		if !bare {
			accounts = slices.Insert(accounts, 1, sol.Meta(mint))
			data = append(data, l.accounts[mint].data[mintDecimalsAt])
			data[0] = token.Instruction_TransferChecked
		}
		if !bare && !l.accounts[target].isToken() {
			steps = append(steps, sol.NewInstruction(sol.SPLAssociatedTokenAccountProgramID, sol.AccountMetaSlice{
				sol.Meta(feePayer).WRITE().SIGNER(), sol.Meta(target).WRITE(), sol.Meta(to), sol.Meta(mint), sol.Meta(sol.SystemProgramID), sol.Meta(program),
			}, []byte{createIdempotent}))
		}
	}
	if payment.Reference.Memo != "" {
		steps = append(steps, Memo(payment.Reference.Memo))
	}
	if payment.Reference.Key != "" {
		reference, err := parseKey("the reference", payment.Reference.Key)
		if err != nil {
			return nil, err
		}
		accounts = append(accounts, sol.Meta(reference))
	}
	return append(steps, sol.NewInstruction(program, accounts, data)), nil
}

// Memo is an instruction of the Memo program.
func Memo(text string) sol.Instruction {
	return sol.NewInstruction(sol.MemoProgramID, nil, []byte(text))
}

func (l *ledger) compile(instructions []sol.Instruction, blockhash sol.Hash, payer sol.PublicKey, version sol.MessageVersion) (*sol.Transaction, error) {
	how := []sol.TransactionOption{sol.TransactionPayer(payer)}
	switch version {
	case sol.MessageVersionV0:
		how = append(how, sol.TransactionAddressTables(l.newLookupTable(instructions)))
	case sol.MessageVersionV1:
		how = append(how, sol.TransactionV1Config(sol.TransactionConfig{}.WithComputeUnitLimit(l.computeLimit())))
	}
	tx, err := sol.NewTransaction(instructions, blockhash, how...)
	if err != nil {
		return nil, err
	}
	_, err = tx.PartialSign(func(signer sol.PublicKey) *sol.PrivateKey {
		if key, kept := l.keys[signer]; kept {
			return &key
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return rewire(tx)
}

// rewire returns a copy that holds only what the wire format does.
func rewire(tx *sol.Transaction) (*sol.Transaction, error) {
	raw, err := tx.MarshalBinary()
	if err != nil {
		return nil, err
	}
	return sol.TransactionFromBytes(raw)
}

func (l *ledger) newLookupTable(instructions []sol.Instruction) map[sol.PublicKey]sol.PublicKeySlice {
	var keys sol.PublicKeySlice
	data := make([]byte, lookupTableStart)
	for _, in := range instructions {
		for _, named := range in.Accounts() {
			if !named.IsSigner && keys.UniqueAppend(named.PublicKey) {
				data = append(data, named.PublicKey[:]...)
			}
		}
	}
	table := randomKey()
	l.accounts[table] = account{tokenAccountRent, sol.AddressLookupTableProgramID, data}
	return map[sol.PublicKey]sol.PublicKeySlice{table: keys}
}
