package solana

import (
	"encoding/binary"

	sol "github.com/gagliardetto/solana-go"
)

type action int

const (
	other action = iota
	sendCoin
	// fundAccount pays a new account's rent, which is no payment.
	fundAccount
	sendToken
	mintToken
	// openAccount and changeOwner tell whose a token account is from then on.
	openAccount
	changeOwner
	closeAccount
	openAssociated
	writeMemo
	advanceNonce
	setBudget
)

// operation is what one instruction does. Its accounts are as the instruction
// names them, so for a token they are token accounts.
type operation struct {
	action   action
	program  sol.PublicKey
	from, to sol.PublicKey
	// mint is zero where the instruction does not name it.
	mint sol.PublicKey
	// owner is a token account's new owner, or a transfer's authority.
	owner  sol.PublicKey
	amount uint64
	// fee is a Token-2022 fee that the instruction states.
	fee uint64
	// extra are the accounts after those that a transfer needs.
	extra []sol.PublicKey
	memo  string
}

// The tags of the System Program's instructions.
const (
	systemCreate           = 0
	systemTransfer         = 2
	systemCreateWithSeed   = 3
	systemAdvanceNonce     = 4
	systemWithdrawNonce    = 5
	systemTransferWithSeed = 11
)

// The tags of both token programs' instructions.
const (
	tokenInitialize      = 1
	tokenTransfer        = 3
	tokenSetAuthority    = 6
	tokenMint            = 7
	tokenClose           = 9
	tokenTransferChecked = 12
	tokenMintChecked     = 14
	tokenInitialize2     = 16
	tokenInitialize3     = 18
	tokenFeeExtension    = 26
	tokenBatch           = 255

	feeExtensionTransfer  = 1
	authorityAccountOwner = 2
)

func isTokenProgram(program sol.PublicKey) bool {
	return program == sol.TokenProgramID || program == sol.Token2022ProgramID
}

func isMemoProgram(program sol.PublicKey) bool {
	return program == sol.MemoProgramID || program == sol.MemoProgramIDV1
}

func readOperations(program sol.PublicKey, accounts []sol.PublicKey, data []byte) []operation {
	var op operation
	switch {
	case isTokenProgram(program) && len(data) > 0 && data[0] == tokenBatch:
		return readBatch(program, accounts, data[1:])
	case isTokenProgram(program):
		op = readToken(accounts, data)
	case program == sol.SystemProgramID:
		op = readSystem(accounts, data)
	case isMemoProgram(program):
		op = operation{action: writeMemo, memo: string(data)}
	case program == sol.ComputeBudget:
		op = operation{action: setBudget}
	case program == sol.SPLAssociatedTokenAccountProgramID && len(accounts) >= 4 && (len(data) == 0 || data[0] <= 1):
		op = operation{action: openAssociated, to: accounts[1], owner: accounts[2], mint: accounts[3]}
	}
	op.program = program
	return []operation{op}
}

// readBatch reads token instructions packed into one: for each, a count of
// accounts, a length and its data.
func readBatch(program sol.PublicKey, accounts []sol.PublicKey, data []byte) (ops []operation) {
	for len(data) > 0 {
		if len(data) < 2 || int(data[0]) > len(accounts) || int(data[1]) > len(data)-2 {
			return append(ops, operation{program: program})
		}
		count, end := int(data[0]), 2+int(data[1])
		op := readToken(accounts[:count], data[2:end])
		op.program = program
		ops, accounts, data = append(ops, op), accounts[count:], data[end:]
	}
	return ops
}

func number(data []byte, offset int) uint64 { return binary.LittleEndian.Uint64(data[offset:]) }

func keyAt(data []byte, offset int) sol.PublicKey {
	return sol.PublicKey(data[offset : offset+sol.PublicKeyLength])
}

func readSystem(accounts []sol.PublicKey, data []byte) operation {
	if len(data) < 4 || len(accounts) < 2 {
		return operation{}
	}
	const seedStart = 4 + sol.PublicKeyLength + 8
	switch tag := binary.LittleEndian.Uint32(data); {
	case tag == systemAdvanceNonce:
		return operation{action: advanceNonce, to: accounts[0]}
	case len(data) < 12:
	case tag == systemTransfer:
		return operation{action: sendCoin, from: accounts[0], to: accounts[1], amount: number(data, 4), extra: accounts[2:]}
	case tag == systemWithdrawNonce:
		return operation{action: sendCoin, from: accounts[0], to: accounts[1], amount: number(data, 4)}
	case tag == systemTransferWithSeed && len(accounts) >= 3:
		return operation{action: sendCoin, from: accounts[0], to: accounts[2], amount: number(data, 4), extra: accounts[3:]}
	case tag == systemCreate:
		return operation{action: fundAccount, from: accounts[0], to: accounts[1], amount: number(data, 4)}
	case tag == systemCreateWithSeed && len(data) >= seedStart+8:
		if seed := number(data, seedStart-8); seed <= uint64(len(data)-seedStart-8) {
			return operation{action: fundAccount, from: accounts[0], to: accounts[1], amount: number(data, seedStart+int(seed))}
		}
	}
	return operation{}
}

func readToken(accounts []sol.PublicKey, data []byte) operation {
	is := func(tag byte, bytes, keys int) bool {
		return len(data) >= bytes && data[0] == tag && len(accounts) >= keys
	}
	switch {
	case is(tokenTransfer, 9, 3):
		return operation{action: sendToken, from: accounts[0], to: accounts[1], owner: accounts[2], amount: number(data, 1), extra: accounts[3:]}
	case is(tokenTransferChecked, 10, 4):
		return checkedTransfer(accounts, number(data, 1), 0)
	case is(tokenFeeExtension, 19, 4) && data[1] == feeExtensionTransfer:
		return checkedTransfer(accounts, number(data, 2), number(data, 11))
	case is(tokenMint, 9, 3), is(tokenMintChecked, 10, 3):
		return operation{action: mintToken, mint: accounts[0], to: accounts[1], amount: number(data, 1), extra: accounts[3:]}
	case is(tokenInitialize, 1, 3):
		return operation{action: openAccount, to: accounts[0], mint: accounts[1], owner: accounts[2]}
	case is(tokenInitialize2, 33, 2), is(tokenInitialize3, 33, 2):
		return operation{action: openAccount, to: accounts[0], mint: accounts[1], owner: keyAt(data, 1)}
	case is(tokenSetAuthority, 35, 1) && data[1] == authorityAccountOwner:
		return operation{action: changeOwner, to: accounts[0], owner: keyAt(data, 3)}
	case is(tokenClose, 1, 2):
		return operation{action: closeAccount, from: accounts[0], to: accounts[1]}
	}
	return operation{}
}

func checkedTransfer(accounts []sol.PublicKey, amount, fee uint64) operation {
	return operation{
		action: sendToken, from: accounts[0], mint: accounts[1], to: accounts[2], owner: accounts[3],
		amount: amount, fee: min(fee, amount), extra: accounts[4:],
	}
}
