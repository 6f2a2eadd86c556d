package agora

import (
	"encoding/json"

	"github.com/tollbell/tollbell/internal/agora/agorapb"
)

// The names are those of Solana's transaction and instruction errors.
var solanaReasons = map[string]agorapb.TransactionError_Reason{
	"SignatureFailure":         agorapb.TransactionError_UNAUTHORIZED,
	"MissingSignatureForFee":   agorapb.TransactionError_UNAUTHORIZED,
	"MissingRequiredSignature": agorapb.TransactionError_UNAUTHORIZED,
	"BlockhashNotFound":        agorapb.TransactionError_BAD_NONCE,
	"InsufficientFundsForFee":  agorapb.TransactionError_INSUFFICIENT_FUNDS,
	"InsufficientFunds":        agorapb.TransactionError_INSUFFICIENT_FUNDS,
	"AccountNotFound":          agorapb.TransactionError_INVALID_ACCOUNT,
	"InvalidAccountForFee":     agorapb.TransactionError_INVALID_ACCOUNT,
	"InvalidAccountData":       agorapb.TransactionError_INVALID_ACCOUNT,
	"UninitializedAccount":     agorapb.TransactionError_INVALID_ACCOUNT,
}

// The token program's InsufficientFunds, MintMismatch, OwnerMismatch and UninitializedState.
var tokenReasons = map[uint32]agorapb.TransactionError_Reason{
	1: agorapb.TransactionError_INSUFFICIENT_FUNDS,
	3: agorapb.TransactionError_INVALID_ACCOUNT,
	4: agorapb.TransactionError_UNAUTHORIZED,
	9: agorapb.TransactionError_INVALID_ACCOUNT,
}

// solanaError sorts Solana's error, which is a name or {"InstructionError":
// [index, name or {"Custom": code}]}, into Agora's few reasons.
func solanaError(raw []byte) *agorapb.TransactionError {
	sorted := &agorapb.TransactionError{InstructionIndex: -1, Raw: raw}
	var within struct{ InstructionError []json.RawMessage }
	if json.Unmarshal(raw, &within) == nil && len(within.InstructionError) == 2 && json.Unmarshal(within.InstructionError[0], &sorted.InstructionIndex) == nil {
		raw = within.InstructionError[1]
	}
	var name string
	var program struct{ Custom uint32 }
	if json.Unmarshal(raw, &name) == nil {
		sorted.Reason = solanaReasons[name]
	} else if json.Unmarshal(raw, &program) == nil {
		sorted.Reason = tokenReasons[program.Custom]
	}
	sorted.Reason = max(sorted.Reason, agorapb.TransactionError_UNKNOWN)
	return sorted
}
