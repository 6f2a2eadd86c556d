// Package stellartx reads the transactions of Stellar and of its forks, Kin 2
// and Kin 3. It calls no node.
package stellartx

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/stellar/go-stellar-sdk/keypair"
	"github.com/stellar/go-stellar-sdk/network"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// Envelope is a transaction with its signatures.
type Envelope struct {
	XDR xdr.TransactionEnvelope
	Raw []byte
	// Hash is the outer hash. InnerHash is empty unless this is a fee bump.
	Hash, InnerHash chains.TxHash
}

// ParseEnvelope decodes an envelope and hashes it for a network.
func ParseEnvelope(raw []byte, passphrase string) (Envelope, error) {
	envelope := Envelope{Raw: raw}
	if err := unmarshal(raw, &envelope.XDR); err != nil {
		return Envelope{}, fmt.Errorf("not the XDR of a transaction envelope: %w", err)
	}
	hash, err := network.HashTransactionInEnvelope(envelope.XDR, passphrase)
	envelope.Hash = spellHash(hash)
	if err == nil && envelope.XDR.IsFeeBump() {
		hash, err = network.HashTransaction(envelope.XDR.FeeBump.Tx.InnerTx.V1.Tx, passphrase)
		envelope.InnerHash = spellHash(hash)
	}
	if err != nil {
		return Envelope{}, fmt.Errorf("hashing the transaction: %w", err)
	}
	return envelope, nil
}

func spellHash(hash [32]byte) chains.TxHash { return chains.TxHash(hex.EncodeToString(hash[:])) }

// Unmarshal decodes base64 XDR. Given bytes, the decoder checks each declared
// length against what is left before it allocates.
func Unmarshal(text string, into xdr.DecoderFrom) error {
	raw, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		return err
	}
	return unmarshal(raw, into)
}

// unmarshal keeps only the first cause of an error: the decoder adds words for
// every level of nesting, which can come to many kilobytes.
func unmarshal(raw []byte, into xdr.DecoderFrom) error {
	err := xdr.SafeUnmarshal(raw, into)
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}

// Source is the account whose sequence number the transaction uses.
func (e Envelope) Source() chains.Address { return accountOf(e.XDR.SourceAccount()) }

// IsNamed reports whether hash is either of the transaction's hashes.
func (e Envelope) IsNamed(hash chains.TxHash) bool {
	return hash != "" && (hash == e.Hash || hash == e.InnerHash)
}

// CheckSignatures refuses an unsigned envelope, and one in which a source
// account's own key signed something else. An account's further signers are
// not named in the envelope, so their signatures cannot be judged.
func (e Envelope) CheckSignatures() error {
	sources, hash := []chains.Address{e.Source()}, e.Hash
	for _, operation := range e.XDR.Operations() {
		sources = append(sources, e.sourceOf(operation))
	}
	if e.XDR.IsFeeBump() {
		payer := accountOf(e.XDR.FeeBumpAccount())
		if err := checkSignatures(e.Hash, e.XDR.FeeBumpSignatures(), []chains.Address{payer}); err != nil {
			return err
		}
		hash = e.InnerHash
	}
	slices.Sort(sources)
	return checkSignatures(hash, e.XDR.Signatures(), slices.Compact(sources))
}

func checkSignatures(hash chains.TxHash, signatures []xdr.DecoratedSignature, accounts []chains.Address) error {
	if len(signatures) == 0 {
		return errors.New("the transaction is not signed: sign it first")
	}
	message, _ := hex.DecodeString(string(hash)) // spellHash wrote it
	for _, account := range accounts {
		key := keypair.MustParseAddress(string(account))
		for _, signature := range signatures {
			if signature.Hint == key.Hint() && key.Verify(message, signature.Signature) != nil {
				return fmt.Errorf("the signature of %s is for another network, or the transaction changed after signing: sign it with this network's passphrase", account)
			}
		}
	}
	return nil
}

func (e Envelope) sourceOf(operation xdr.Operation) chains.Address {
	if operation.SourceAccount != nil {
		return accountOf(*operation.SourceAccount)
	}
	return e.Source()
}

func accountOf(account xdr.MuxedAccount) chains.Address {
	return chains.Address(account.ToAccountId().Address())
}
