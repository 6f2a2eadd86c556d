package solananode

import (
	"cmp"
	"encoding/binary"
	"slices"
	"unicode/utf8"

	sol "github.com/gagliardetto/solana-go"
	"github.com/gagliardetto/solana-go/programs/system"
	"github.com/gagliardetto/solana-go/programs/token"
)

const (
	tokenInitialize3 = 18
	createIdempotent = 1
)

func (r *run) memo(program sol.PublicKey, accounts []sol.PublicKey, data []byte) failure {
	switch {
	case !utf8.Valid(data):
		return badInstruction
	case program == sol.MemoProgramID && slices.ContainsFunc(accounts, func(key sol.PublicKey) bool { return !r.signed(key) }):
		return missingSignature
	}
	r.log("Program log: Memo (len %d): %q", len(data), data)
	r.record.memos = append(r.record.memos, string(data))
	return ""
}

func (r *run) system(accounts []sol.PublicKey, data []byte) failure {
	if len(data) < 4 || len(accounts) < 2 {
		return badInstruction
	}
	switch tag := binary.LittleEndian.Uint32(data); {
	case tag == system.Instruction_Transfer && len(data) >= 12:
		return r.sendCoin(accounts[0], accounts[1], binary.LittleEndian.Uint64(data[4:]))
	case tag == system.Instruction_AdvanceNonceAccount:
		nonce, err := sol.DecodeNonceVersions(r.get(accounts[0]).data)
		if err != nil || r.get(accounts[0]).program != sol.SystemProgramID || !nonce.State.IsInitialized() {
			return badAccount
		}
		return r.advanceNonce(accounts[0], nonce.State.Data.Authority)
	}
	return badInstruction
}

func (r *run) advanceNonce(address, authority sol.PublicKey) failure {
	if !r.signed(authority) {
		return missingSignature
	}
	nonce := r.get(address)
	nonce.data = nonceData(authority, r.head().hash)
	return r.set(address, nonce)
}

func (r *run) sendCoin(from, to sol.PublicKey, lamports uint64) failure {
	source := r.get(from)
	switch {
	case !r.signed(from):
		return missingSignature
	case source.lamports < lamports:
		return insufficientFunds
	}
	source.lamports -= lamports
	failed := r.set(from, source)
	target := r.get(to)
	target.lamports += lamports
	return cmp.Or(failed, r.set(to, target))
}

func (r *run) token(program sol.PublicKey, accounts []sol.PublicKey, data []byte) failure {
	switch {
	case len(data) >= 9 && data[0] == token.Instruction_Transfer && len(accounts) >= 3:
		r.log("Program log: Instruction: Transfer")
		return r.sendToken(program, accounts[0], accounts[1], accounts[2], binary.LittleEndian.Uint64(data[1:]))
	case len(data) >= 10 && data[0] == token.Instruction_TransferChecked && len(accounts) >= 4:
		r.log("Program log: Instruction: TransferChecked")
		switch source, mint := r.get(accounts[0]), r.get(accounts[1]); {
		case !source.isToken():
			return badAccount
		case source.mint() != accounts[1] || !mint.isMint():
			return mintMismatch
		case mint.data[mintDecimalsAt] != data[9]:
			return decimalsMismatch
		}
		return r.sendToken(program, accounts[0], accounts[2], accounts[3], binary.LittleEndian.Uint64(data[1:]))
	}
	return badInstruction
}

func (r *run) sendToken(program, from, to, authority sol.PublicKey, amount uint64) failure {
	source, target := r.get(from), r.get(to)
	switch {
	case !source.isToken() || !target.isToken() || source.program != program:
		return badAccount
	case source.tokens() < amount:
		return insufficientFunds
	case source.mint() != target.mint():
		return mintMismatch
	case source.owner() != authority:
		return ownerMismatch
	case !r.signed(authority):
		return missingSignature
	}
	failed := r.set(from, source.withTokens(source.tokens()-amount))
	target = r.get(to)
	return cmp.Or(failed, r.set(to, target.withTokens(target.tokens()+amount)))
}

// openAssociated records the two inner instructions of the real program that
// move SOL and name the owner.
func (r *run) openAssociated(index int, accounts []sol.PublicKey, data []byte) failure {
	if len(accounts) < 6 || accounts[4] != sol.SystemProgramID || len(data) > 0 && data[0] > createIdempotent {
		return badInstruction
	}
	payer, address, owner, mint, program := accounts[0], accounts[1], accounts[2], accounts[3], accounts[5]
	switch {
	case address != associated(owner, mint, program):
		return invalidSeeds
	case !r.get(mint).isMint() || r.get(mint).program != program:
		return badAccount
	case r.get(address).isToken() && len(data) > 0 && data[0] == createIdempotent:
		return ""
	case r.get(address).isToken():
		return alreadyInUse
	}
	if failed := r.sendCoin(payer, address, tokenAccountRent); failed != "" {
		return failed
	}
	opened := newTokenAccount(program, mint, owner)
	opened.lamports = r.get(address).lamports
	create := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(make([]byte, 4), tokenAccountRent), tokenAccountSize)
	r.record.meta.InnerInstructions = append(r.record.meta.InnerInstructions, innerGroup{index, []innerInstruction{
		r.inner(sol.SystemProgramID, append(create, program[:]...), payer, address),
		r.inner(program, append([]byte{tokenInitialize3}, owner[:]...), address, mint),
	}})
	return r.set(address, opened)
}

func (r *run) inner(program sol.PublicKey, data []byte, accounts ...sol.PublicKey) innerInstruction {
	in := innerInstruction{StackHeight: 2}
	in.ProgramIDIndex, in.Data = uint16(slices.Index(r.record.keys, program)), data
	for _, key := range accounts {
		in.Accounts = append(in.Accounts, uint16(slices.Index(r.record.keys, key)))
	}
	return in
}
