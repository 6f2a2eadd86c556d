package stellartx

import (
	"encoding/base64"
	"regexp"

	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// xdrUnit is the multiple of bytes at which every XDR value starts.
const xdrUnit = 4

// unknownCase is how the decoder refuses a case that a later protocol added. Its errors have no types.
var unknownCase = regexp.MustCompile(`is not a valid \w+ enum value|has invalid .* switch value`)

// IsNewer reports whether Read failed on something that a later protocol may have added.
func IsNewer(err error) bool { return unknownCase.MatchString(err.Error()) }

// MayInvolve reports, without decoding, whether a transaction could move the
// money of a wanted address. If it does, the address's key is in its envelope
// or, where a contract moved the money, in its meta.
func (e Encoded) MayInvolve(wanted func(chains.Address) bool) bool {
	const keySize = len(xdr.Uint256{})
	for _, text := range []string{e.Envelope, e.Meta} {
		raw, err := base64.StdEncoding.DecodeString(text)
		if err != nil || len(raw) == 0 {
			return true
		}
		for ; len(raw) >= keySize; raw = raw[xdrUnit:] {
			for _, version := range []strkey.VersionByte{strkey.VersionByteAccountID, strkey.VersionByteContract} {
				if wanted(chains.Address(strkey.MustEncode(version, raw[:keySize]))) {
					return true
				}
			}
		}
	}
	return false
}
