package agora

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	maxSolanaTransaction = 1232
	// The tags of the instructions that chains.Transfer.Operation counts.
	systemTransfer, tokenTransfer, tokenTransferChecked = 2, 3, 12
)

// errPayerRequired means that nobody has signed as the fee payer.
var errPayerRequired = errors.New("the fee payer has not signed")

// solanaNode is a Solana chain.
type solanaNode interface {
	chains.Sender
	Record(ctx context.Context, hash chains.TxHash) (chains.Record, error)
}

// solana is Kin 4.
type solana struct{ node solanaNode }

func decodeSolana(raw []byte) (decoded *sol.Transaction, message []byte, err error) {
	if decoded, err = sol.TransactionFromBytes(raw); err == nil {
		err = decoded.Sanitize()
	}
	if err == nil {
		message, err = decoded.Message.MarshalBinary()
	}
	if err != nil {
		return nil, nil, fmt.Errorf("not a Solana transaction: %w", err)
	}
	return decoded, message, nil
}

// parse takes the first memo that names an app and has token transfers after
// it, as the SDKs put account creation first under a memo of its own. Failing
// that, it takes the first that names an app.
func (solana) parse(raw []byte) (transaction, error) {
	decoded, message, err := decodeSolana(raw)
	if err != nil {
		return transaction{}, err
	}
	var t transaction
	for _, section := range sections(decoded.Message) {
		if section.namesApp() && (!t.namesApp() || len(t.invoiced) == 0 && len(section.invoiced) > 0) {
			t = section
		}
	}
	first := decoded.Signatures[0]
	t.raw, t.digest, t.id, t.hash = raw, sha256.Sum256(message), first[:], chains.TxHash(first.String())
	return t, nil
}

// sections lists each memo with the token transfers up to the next.
func sections(message sol.Message) []transaction {
	found, place := []transaction{{}}, 0
	for _, instruction := range message.Instructions {
		program, _ := message.Program(instruction.ProgramIDIndex) // Sanitize checked the index
		switch data, last := instruction.Data, &found[len(found)-1]; program {
		case sol.MemoProgramIDV1, sol.MemoProgramID:
			found = append(found, readMemo(string(data)))
		case sol.SystemProgramID:
			if len(data) >= 4 && binary.LittleEndian.Uint32(data) == systemTransfer {
				place++
			}
		case sol.TokenProgramID, sol.Token2022ProgramID:
			if len(data) > 0 && (data[0] == tokenTransfer || data[0] == tokenTransferChecked) {
				last.invoiced = append(last.invoiced, place)
				place++
			}
		}
	}
	return found
}

func readMemo(text string) (t transaction) {
	raw, err := base64.StdEncoding.DecodeString(text)
	if memo, valid := kin.ParseMemo(raw); err == nil && valid && memo.Strict() {
		t.memo = &memo
	}
	t.textID, _ = kin.AppID(text)
	return t
}

// checkSolanaSignatures returns errPayerRequired if all are good but the first, which is empty.
func checkSolanaSignatures(raw []byte) error {
	decoded, message, err := decodeSolana(raw)
	if err != nil {
		return err
	}
	if again, err := decoded.MarshalBinary(); err != nil || !bytes.Equal(again, raw) {
		return errors.New("the transaction has stray bytes")
	}
	for i, signature := range decoded.Signatures {
		if signer := decoded.Message.AccountKeys[i]; (i > 0 || !signature.IsZero()) && !signature.Verify(signer, message) {
			return fmt.Errorf("the signature of %s is missing or wrong", signer)
		}
	}
	if decoded.Signatures[0].IsZero() {
		return errPayerRequired
	}
	return nil
}

func (s solana) cosign(asked transaction, reply signReply) (transaction, error) {
	if len(reply.Signature) == 0 {
		return asked, errPayerRequired
	}
	if len(reply.Signature) != sol.SignatureLength {
		return asked, fmt.Errorf("its signature has %d bytes, not %d", len(reply.Signature), sol.SignatureLength)
	}
	decoded, _, err := decodeSolana(asked.raw)
	if err != nil {
		return asked, err
	}
	decoded.Signatures[0] = sol.Signature(reply.Signature)
	raw, err := decoded.MarshalBinary()
	if err == nil {
		err = checkSolanaSignatures(raw)
	}
	if err != nil {
		return asked, err
	}
	return s.parse(raw)
}

// explained is a refusal that holds Solana's own error, as JSON.
type explained interface {
	error
	TransactionError() []byte
}

func (s solana) send(ctx context.Context, stored store.KinTransaction) (verdict, error) {
	err := s.node.Broadcast(ctx, stored.Raw)
	if refusal, refused := errors.AsType[explained](err); refused {
		return verdict{status: store.KinUnsent, result: refusal.TransactionError()}, nil
	}
	return verdict{status: store.KinAccepted}, err
}

func (s solana) pursue(ctx context.Context, stored store.KinTransaction, confirmed uint64) (verdict, error) {
	fate, err := s.node.Trace(ctx, chains.Attempt{Hash: stored.Tx, Raw: stored.Raw, Since: stored.Since, Confirmed: confirmed, Notes: stored.Notes})
	switch {
	case err != nil:
		return verdict{}, err
	case fate.Landed != nil:
		record, err := s.node.Record(ctx, stored.Tx)
		return verdictOf(record), err
	case fate.Dead != "" || fate.Replacement != nil:
		return verdict{status: store.KinFailed, result: []byte(`"BlockhashNotFound"`)}, nil
	// Nodes drop transactions. A refusal proves nothing while an earlier copy may land.
	case fate.Pooled || s.node.Broadcast(ctx, stored.Raw) == nil:
		return verdict{status: store.KinAccepted, notes: fate.Notes}, nil
	}
	return verdict{status: stored.Status, notes: fate.Notes}, nil
}
