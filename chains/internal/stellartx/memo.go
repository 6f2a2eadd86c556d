package stellartx

import (
	"encoding/hex"
	"strings"
	"unicode/utf8"

	"github.com/stellar/go-stellar-sdk/xdr"
)

// MemoText spells a memo for display: text as written, an id in decimal, a hash in hex.
func MemoText(memo xdr.Memo) string {
	switch {
	case memo.Text != nil:
		return strings.ToValidUTF8(strings.ReplaceAll(*memo.Text, "\x00", "\uFFFD"), "\uFFFD")
	case memo.Id != nil:
		return spellID(*memo.Id)
	case memo.Hash != nil:
		return hex.EncodeToString(memo.Hash[:])
	case memo.RetHash != nil:
		return hex.EncodeToString(memo.RetHash[:])
	}
	return ""
}

// MemoReferences returns the memo as a mark that could name a session. Bytes
// that are not text name none: repairing them could spell someone else's.
func MemoReferences(memo xdr.Memo) []string {
	if memo.Text != nil && (!utf8.ValidString(*memo.Text) || strings.Contains(*memo.Text, "\x00")) {
		return nil
	}
	if text := strings.TrimSpace(MemoText(memo)); text != "" {
		return []string{text}
	}
	return nil
}
