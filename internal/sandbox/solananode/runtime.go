package solananode

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	sol "github.com/gagliardetto/solana-go"
)

const signatureFee = 5000

// failure is a TransactionError or InstructionError as JSON. Empty means none.
type failure string

const (
	alreadyProcessed  failure = `"AlreadyProcessed"`
	blockhashNotFound failure = `"BlockhashNotFound"`
	accountNotFound   failure = `"AccountNotFound"`
	noFundsForFee     failure = `"InsufficientFundsForFee"`
	noLookupTable     failure = `"AddressLookupTableNotFound"`

	badInstruction    failure = `"InvalidInstructionData"`
	badAccount        failure = `"InvalidAccountData"`
	missingSignature  failure = `"MissingRequiredSignature"`
	readOnly          failure = `"ReadonlyDataModified"`
	unknownProgram    failure = `"UnsupportedProgramId"`
	invalidSeeds      failure = `"InvalidSeeds"`
	alreadyInUse      failure = `{"Custom":0}`
	insufficientFunds failure = `{"Custom":1}`
	mintMismatch      failure = `{"Custom":3}`
	ownerMismatch     failure = `{"Custom":4}`
	decimalsMismatch  failure = `{"Custom":18}`
)

// run is one transaction being executed.
type run struct {
	*ledger
	record  *record
	changes map[sol.PublicKey]account
	// writable is indexed as the record's keys are.
	writable []bool
}

// execute runs a transaction whose signatures are verified, and returns the
// accounts that it would change. One that is refused can be in no block; one
// that fails only pays its fee and uses its nonce.
func (l *ledger) execute(tx *sol.Transaction) (done *record, changes map[sol.PublicKey]account, refusal failure) {
	r := &run{ledger: l, record: newRecord(tx), changes: map[sol.PublicKey]account{}}
	if l.bySignature[tx.Signatures[0]] != nil {
		return nil, nil, alreadyProcessed
	}
	if refusal := r.loadKeys(); refusal != "" {
		return nil, nil, refusal
	}
	m := &r.record.meta
	m.PreBalances, m.PreTokenBalances = r.balances()
	if refusal := cmp.Or(r.checkAge(), r.chargeFee()); refusal != "" {
		return nil, nil, refusal
	}
	charged := maps.Clone(r.changes)
	for i, in := range tx.Message.Instructions {
		if failed := r.invoke(i, in); failed != "" {
			m.fail(json.RawMessage(fmt.Sprintf(`{"InstructionError":[%d,%s]}`, i, failed)))
			r.changes = charged
			break
		}
	}
	m.PostBalances, m.PostTokenBalances = r.balances()
	return r.record, r.changes, ""
}

func (r *run) get(key sol.PublicKey) account {
	if changed, ok := r.changes[key]; ok {
		return changed
	}
	return r.accounts[key]
}

func (r *run) set(key sol.PublicKey, to account) failure {
	if !r.writable[slices.Index(r.record.keys, key)] {
		return readOnly
	}
	r.changes[key] = to
	return ""
}

func (r *run) signed(key sol.PublicKey) bool { return r.record.tx.IsSigner(key) }

func (r *run) loadKeys() failure {
	message, loaded := &r.record.tx.Message, &r.record.meta.LoadedAddresses
	for _, lookup := range message.AddressTableLookups {
		table := r.get(lookup.AccountKey)
		for i, index := range slices.Concat(lookup.WritableIndexes, lookup.ReadonlyIndexes) {
			end := lookupTableStart + (int(index)+1)*sol.PublicKeyLength
			if table.program != sol.AddressLookupTableProgramID || end > len(table.data) {
				return noLookupTable
			}
			side := &loaded.Readonly
			if i < len(lookup.WritableIndexes) {
				side = &loaded.Writable
			}
			*side = append(*side, sol.PublicKey(table.data[end-sol.PublicKeyLength:end]))
		}
	}
	r.record.keys = slices.Concat(message.AccountKeys, loaded.Writable, loaded.Readonly)
	for _, key := range r.record.keys {
		r.writable = append(r.writable, message.IsWritableStatic(key) || slices.Contains(loaded.Writable, key))
	}
	return ""
}

// checkAge accepts a recent blockhash, or a durable nonce, which it advances.
func (r *run) checkAge() failure {
	tx := r.record.tx
	if r.isRecent(tx.Message.RecentBlockhash, r.head()) {
		return ""
	}
	address, durable := tx.GetNonceAccount()
	nonce := r.get(address)
	state, current := sol.VerifyNonceAccount(nonce.program, nonce.data, tx.Message.RecentBlockhash)
	if !durable || !current || !r.signed(state.Authority) || state.DurableNonce == sol.DurableNonceFromBlockhash(r.head().hash) {
		return blockhashNotFound
	}
	if r.advanceNonce(address, state.Authority) != "" {
		return blockhashNotFound
	}
	return ""
}

func (r *run) chargeFee() failure {
	fee, payer := uint64(len(r.record.tx.Signatures))*signatureFee, r.get(r.record.keys[0])
	switch {
	case payer.lamports == 0:
		return accountNotFound
	case payer.lamports < fee:
		return noFundsForFee
	}
	payer.lamports -= fee
	r.record.meta.Fee, r.changes[r.record.keys[0]] = fee, payer
	return ""
}

func (r *run) invoke(index int, in sol.CompiledInstruction) (failed failure) {
	program := r.record.keys[in.ProgramIDIndex]
	accounts := make([]sol.PublicKey, len(in.Accounts))
	for i, index := range in.Accounts {
		accounts[i] = r.record.keys[index]
	}
	r.log("Program %s invoke [1]", program)
	switch program {
	case sol.ComputeBudget:
	case sol.MemoProgramID, sol.MemoProgramIDV1:
		failed = r.memo(program, accounts, in.Data)
	case sol.SystemProgramID:
		failed = r.system(accounts, in.Data)
	case sol.TokenProgramID, sol.Token2022ProgramID:
		failed = r.token(program, accounts, in.Data)
	case sol.SPLAssociatedTokenAccountProgramID:
		failed = r.openAssociated(index, accounts, in.Data)
	default:
		failed = unknownProgram
	}
	if failed != "" {
		r.log("Program %s failed: %s", program, failed)
	} else {
		r.log("Program %s success", program)
	}
	return failed
}

func (r *run) log(format string, values ...any) {
	r.record.meta.LogMessages = append(r.record.meta.LogMessages, fmt.Sprintf(format, values...))
}

func (r *run) balances() (lamports []uint64, tokens []tokenBalance) {
	tokens = []tokenBalance{}
	for i, key := range r.record.keys {
		held := r.get(key)
		lamports = append(lamports, held.lamports)
		if held.isToken() {
			tokens = append(tokens, newTokenBalance(i, held, r.get(held.mint())))
		}
	}
	return lamports, tokens
}
