package kin

import (
	"encoding/hex"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellarnet"
)

// Envelope is a decoded Kin transaction with its signatures.
type Envelope struct {
	// Raw is the envelope as it was given, never upgraded to a later format.
	Raw []byte
	// Hash covers everything but the signatures.
	Hash     [32]byte
	Source   chains.Address
	Sequence int64
	// Memo is nil unless the memo is a valid binary one.
	Memo *Memo
	// TextMemo is the bytes of a text memo, which need not be UTF-8.
	TextMemo   string
	Operations int
	Signatures []Signature
}

// Signature is an ed25519 signature, and the end of the key that made it. Signatures compare with ==.
type Signature struct {
	Hint  [4]byte
	Bytes string
}

// ParseEnvelope decodes an envelope's XDR and hashes it for a network. It does
// not judge the signatures.
func ParseEnvelope(raw []byte, passphrase string) (Envelope, error) {
	parsed, err := stellarnet.ParseEnvelope(raw, passphrase, true)
	if err != nil {
		return Envelope{}, err
	}
	envelope := Envelope{Raw: raw, Source: parsed.Source(), Sequence: parsed.XDR.SeqNum(), Operations: len(parsed.XDR.Operations())}
	if _, err := hex.Decode(envelope.Hash[:], []byte(parsed.Hash)); err != nil {
		return Envelope{}, err
	}
	if memo, valid := binaryMemo(parsed.XDR.Memo()); valid {
		envelope.Memo = &memo
	}
	envelope.TextMemo, _ = parsed.XDR.Memo().GetText()
	for _, signature := range parsed.XDR.Signatures() {
		envelope.Signatures = append(envelope.Signatures, Signature{signature.Hint, string(signature.Signature)})
	}
	return envelope, nil
}

// Tx returns the hash as the chain spells it.
func (e Envelope) Tx() chains.TxHash { return chains.TxHash(hex.EncodeToString(e.Hash[:])) }
