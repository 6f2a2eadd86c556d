package kin

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains/internal/stellartx"
	"github.com/tollbell/tollbell/internal/ids"
)

// A binary memo is one little-endian integer. From its lowest bit it holds a
// magic number (2 bits), version (3), type (5), app index (16) and foreign key (230).
const (
	memoMagic                          = 1
	versionShift, typeShift, appShift  = 2, 5, 10
	magicMask, maxVersion, maxMemoType = 1<<2 - 1, 1<<3 - 1, 1<<5 - 1
	// The foreign key starts two bits into the fourth byte.
	keyByte, keyShift = 3, 2

	// invoiceHashSize is how much of a foreign key an invoice list's SHA-224 fills.
	invoiceHashSize = 28
)

// MemoType says what a transaction is for.
type MemoType uint8

// The types that Agora knows. Zero is no type.
const (
	Earn MemoType = iota + 1
	Spend
	P2P
)

// Memo is Agora's binary memo.
type Memo struct {
	Version  uint8
	Type     MemoType
	AppIndex uint16
	// ForeignKey keeps only the low six bits of its last byte.
	ForeignKey [29]byte
}

// ParseMemo reads a binary memo. It is valid if it has 32 bytes and the magic number.
func ParseMemo(raw []byte) (memo Memo, valid bool) {
	if len(raw) != len(xdr.Hash{}) || raw[0]&magicMask != memoMagic {
		return Memo{}, false
	}
	header := binary.LittleEndian.Uint32(raw)
	memo = Memo{Version: uint8(header >> versionShift & maxVersion), Type: MemoType(header >> typeShift & maxMemoType), AppIndex: uint16(header >> appShift)}
	for i := range memo.ForeignKey {
		memo.ForeignKey[i] = raw[keyByte+i] >> keyShift
		if next := keyByte + i + 1; next < len(raw) {
			memo.ForeignKey[i] |= raw[next] << (8 - keyShift)
		}
	}
	return memo, true
}

// Strict reports whether Agora knows the memo's version and type, and so routes by it.
func (m Memo) Strict() bool { return m.Version <= 1 && m.Type <= P2P }

// Encode returns the memo's bytes. It refuses a version or type that does not fit.
func (m Memo) Encode() (raw [32]byte, err error) {
	if m.Version > maxVersion || m.Type > maxMemoType {
		return raw, fmt.Errorf("a memo holds versions up to %d and types up to %d, not %d and %d", maxVersion, maxMemoType, m.Version, m.Type)
	}
	binary.LittleEndian.PutUint32(raw[:], memoMagic|uint32(m.Version)<<versionShift|uint32(m.Type)<<typeShift|uint32(m.AppIndex)<<appShift)
	for i, b := range m.ForeignKey {
		raw[keyByte+i] |= b << keyShift
		if next := keyByte + i + 1; next < len(raw) {
			raw[next] = b >> (8 - keyShift)
		}
	}
	return raw, nil
}

// AppID returns the app id of a text memo of the form "1-appid" or "1-appid-anything".
func AppID(text string) (id string, ok bool) {
	id, _ = splitTextMemo(text)
	return id, id != ""
}

// splitTextMemo returns nothing for a memo that names no app.
func splitTextMemo(text string) (appID, rest string) {
	text, versioned := strings.CutPrefix(text, "1-")
	if appID, rest, _ = strings.Cut(text, "-"); !versioned || ids.CheckKinApp(appID) != nil {
		return "", ""
	}
	return appID, rest
}

func binaryMemo(memo xdr.Memo) (Memo, bool) {
	if memo.Hash == nil {
		return Memo{}, false
	}
	return ParseMemo(memo.Hash[:])
}

func namesApp(memo xdr.Memo) bool {
	_, valid := binaryMemo(memo)
	text, _ := memo.GetText()
	_, named := AppID(text)
	return valid || named
}

func references(memo xdr.Memo) []string {
	if parsed, valid := binaryMemo(memo); valid {
		if key := [invoiceHashSize]byte(parsed.ForeignKey[:]); key != [invoiceHashSize]byte{} {
			return []string{hex.EncodeToString(key[:])}
		}
		return nil
	}
	marks := stellartx.MemoReferences(memo)
	if len(marks) == 1 {
		if _, rest := splitTextMemo(marks[0]); rest != "" {
			return append(marks, strings.TrimSpace(rest))
		}
	}
	return marks
}
