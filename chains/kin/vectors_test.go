package kin_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"os"
	"slices"
	"testing"

	"github.com/stellar/go-stellar-sdk/keypair"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func vectors[T any](t *testing.T, name string) (cases []T) {
	var all map[string]json.RawMessage
	if err := json.Unmarshal(must(os.ReadFile(testenv.Shared(t, "vectors", "kin.json"))), &all); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(all[name], &cases); err != nil || len(cases) == 0 {
		t.Fatalf("no %s: %v", name, err)
	}
	return cases
}

type memoFields struct {
	Version    uint8
	Type       kin.MemoType
	AppIndex   uint16 `json:"app_index"`
	ForeignKey string `json:"foreign_key_hex"`
}

func (f memoFields) memo() kin.Memo {
	memo := kin.Memo{Version: f.Version, Type: f.Type, AppIndex: f.AppIndex}
	copy(memo.ForeignKey[:], must(hex.DecodeString(f.ForeignKey)))
	return memo
}

func TestBinaryMemosAgreeWithTheSDK(t *testing.T) {
	type vector struct {
		memoFields
		Name    string
		Base64  []byte
		Strict  bool `json:"valid_strict"`
		Decoded memoFields
	}
	for _, v := range vectors[vector](t, "memos") {
		if got, valid := kin.ParseMemo(v.Base64); !valid || got != v.Decoded.memo() || got.Strict() != v.Strict {
			t.Errorf("%s is read as %+v, valid %v", v.Name, got, valid)
		}
		if got := must(v.memo().Encode()); !bytes.Equal(got[:], v.Base64) {
			t.Errorf("%s is written as %x", v.Name, got)
		}
	}
	for _, v := range append(vectors[vector](t, "memos_invalid"), vectors[vector](t, "memos_wrong_length")...) {
		if _, valid := kin.ParseMemo(v.Base64); valid {
			t.Errorf("%x is taken for a memo", v.Base64)
		}
	}
}

func TestWhatDoesNotFitAMemoIsRefusedByItsTypeOrByEncode(t *testing.T) {
	for _, vector := range vectors[json.RawMessage](t, "memos_unencodable") {
		var fields memoFields
		if json.Unmarshal(vector, &fields) != nil || len(fields.ForeignKey) > 2*len(kin.Memo{}.ForeignKey) {
			continue
		}
		if _, err := fields.memo().Encode(); err == nil {
			t.Errorf("%s is encoded", vector)
		}
	}
}

func TestTextMemosAgreeWithTheSDK(t *testing.T) {
	for _, v := range vectors[struct {
		Text  string
		AppID string `json:"app_id"`
	}](t, "text_memos") {
		if id, ok := kin.AppID(v.Text); id != v.AppID || ok != (v.AppID != "") {
			t.Errorf("%q has the app id %q, %v", v.Text, id, ok)
		}
	}
}

func TestEnvelopesAgreeWithTheSDK(t *testing.T) {
	for _, v := range vectors[struct {
		Name, Passphrase string
		Raw              []byte `json:"envelope_xdr"`
		Hash             string `json:"hash_hex"`
		Source           chains.Address
		Sequence         int64 `json:",string"`
		Operations       int   `json:"operation_count"`
		Signers          []string
		Memo             struct {
			Text  string
			Agora *memoFields
		}
		Payments []struct {
			Operation int `json:"op_index"`
			From, To  chains.Address
			Quarks    chains.Amount
			IsKin     *bool `json:"is_kin"`
		}
	}](t, "envelopes") {
		t.Run(v.Name, func(t *testing.T) {
			got := must(kin.ParseEnvelope(v.Raw, v.Passphrase))
			if string(got.Tx()) != v.Hash || got.Source != v.Source || got.Sequence != v.Sequence || got.Operations != v.Operations || got.TextMemo != v.Memo.Text {
				t.Errorf("the envelope is %+v", got)
			}
			if (got.Memo == nil) != (v.Memo.Agora == nil) || got.Memo != nil && *got.Memo != v.Memo.Agora.memo() {
				t.Errorf("the memo is %+v", got.Memo)
			}
			for i, signer := range v.Signers {
				if err := keypair.MustParseAddress(signer).Verify(got.Hash[:], []byte(got.Signatures[i].Bytes)); err != nil {
					t.Errorf("signature %d: %v", i, err)
				}
			}
			if again := must(must(stellartx.ParseEnvelope(v.Raw, v.Passphrase)).XDR.MarshalBinary()); !bytes.Equal(again, v.Raw) {
				t.Error("the envelope does not encode to the same bytes")
			}
			signed := must(chainOf(v.Passphrase).ParseSigned(t.Context(), base64.StdEncoding.EncodeToString(v.Raw)))
			for _, want := range v.Payments {
				credited := slices.ContainsFunc(signed.Transfers, func(got chains.Transfer) bool {
					return got.Operation == want.Operation && got.From == want.From && got.To == want.To && got.Amount.Mul(chains.MustAmount("100000")).Equal(want.Quarks)
				})
				if credited != (want.IsKin == nil) {
					t.Errorf("for %+v the transfers are %+v", want, signed.Transfers)
				}
			}
		})
	}
}

func chainOf(passphrase string) *kin.Chain {
	for _, preset := range kin.Kind.Presets {
		chain := must(kin.Kind.Open(chains.Settings{Network: preset.Network, Assets: preset.Assets, RPC: []string{"http://127.0.0.1:0"}})).(*kin.Chain)
		if chain.Passphrase() == passphrase {
			return chain
		}
	}
	panic("no preset has the passphrase " + passphrase)
}

func TestTodaysStellarFormatsAreReadButAreNotKin(t *testing.T) {
	for _, v := range vectors[struct{ Name, Type, XDR string }](t, "stellar_current_xdr") {
		if v.Type == "TransactionResult" {
			if _, result, err := stellartx.ParseResult(v.XDR); err != nil || stellartx.Failure(result) == "" {
				t.Errorf("%s is no failure: %v", v.Name, err)
			}
			continue
		}
		raw := must(base64.StdEncoding.DecodeString(v.XDR))
		_, stellarErr := stellartx.ParseEnvelope(raw, "Any")
		if _, kinErr := kin.ParseEnvelope(raw, "Any"); stellarErr != nil || kinErr == nil {
			t.Errorf("%s gives %v on Stellar and %v on Kin", v.Name, stellarErr, kinErr)
		}
	}
}

func FuzzMemo(f *testing.F) {
	f.Add(bytes.Repeat([]byte{0xfd}, 32))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if memo, valid := kin.ParseMemo(raw); valid && must(memo.Encode()) != [32]byte(raw) {
			t.Fatalf("%x is read as %+v, which encodes to something else", raw, memo)
		}
		if id, ok := kin.AppID(string(raw)); ok && !bytes.HasPrefix(raw, []byte("1-"+id)) {
			t.Fatalf("%q has the app id %q", raw, id)
		}
	})
}
