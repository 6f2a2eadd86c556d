package solana

import (
	"encoding/binary"
	"math/bits"
)

// The layout of the token programs' accounts.
const (
	mintSize         = 82
	mintDecimalsAt   = 44
	tokenAccountSize = 165
	tokenOwnerAt     = 32
	tokenAmountAt    = 64
	// A longer account of Token-2022 says here what it is, and extensions follow.
	accountTypeAt    = tokenAccountSize
	typeMint         = 1
	typeTokenAccount = 2

	extensionFee          = 1
	extensionConfidential = 4
	// The fee extension ends in two schedules of epoch, maximum and basis points.
	olderFeeAt       = 72
	newerFeeAt       = 90
	feeExtensionSize = 108
	basisPoints      = 10_000
)

func (a *account) is(size int, accountType byte) bool {
	if a == nil || !isTokenProgram(a.Program) {
		return false
	}
	data := a.Data.Content
	return len(data) == size || len(data) > accountTypeAt && data[accountTypeAt] == accountType
}

// decimals reports false if the account is no mint.
func (a *account) decimals() (uint8, bool) {
	if !a.is(mintSize, typeMint) {
		return 0, false
	}
	return a.Data.Content[mintDecimalsAt], true
}

// holding reports false if the account is no token account.
func (a *account) holding() (holding, bool) {
	if !a.is(tokenAccountSize, typeTokenAccount) {
		return holding{}, false
	}
	return holding{mint: keyAt(a.Data.Content, 0), owner: keyAt(a.Data.Content, tokenOwnerAt), amount: number(a.Data.Content, tokenAmountAt)}, true
}

// extension returns a Token-2022 mint's extension, or nil.
func (a *account) extension(wanted uint16) []byte {
	if !a.is(mintSize, typeMint) || len(a.Data.Content) <= accountTypeAt {
		return nil
	}
	for rest := a.Data.Content[accountTypeAt+1:]; len(rest) >= 4; {
		end := 4 + int(binary.LittleEndian.Uint16(rest[2:]))
		if end > len(rest) {
			break
		}
		if binary.LittleEndian.Uint16(rest) == wanted {
			return rest[4:end]
		}
		rest = rest[end:]
	}
	return nil
}

func (a *account) chargesFee() bool { return len(a.extension(extensionFee)) == feeExtensionSize }

// fee is what a mint that chargesFee withholds from a transfer.
func (a *account) fee(amount, epoch uint64) uint64 {
	schedules := a.extension(extensionFee)
	schedule := schedules[newerFeeAt:]
	if epoch < number(schedule, 0) {
		schedule = schedules[olderFeeAt:]
	}
	high, low := bits.Mul64(amount, min(uint64(binary.LittleEndian.Uint16(schedule[16:])), basisPoints))
	fee, rest := bits.Div64(high, low, basisPoints)
	return min(fee+min(rest, 1), number(schedule, 8))
}
