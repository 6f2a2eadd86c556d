package evm

import (
	"encoding/json"
	"math/big"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/abi"
	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/testenv"
)

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// eachRecording calls use with each recorded reply and the credits in it.
func eachRecording(t *testing.T, use func(t *testing.T, reply []byte, want []chains.Credit)) {
	answers, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "corpus", "evm"), "*.expected.json"))
	if len(answers) == 0 {
		t.Fatal("the corpus is empty")
	}
	for _, path := range answers {
		t.Run(filepath.Base(path), func(t *testing.T) {
			var expected struct{ Transfers []chains.Credit }
			if err := json.Unmarshal(readFile(t, path), &expected); err != nil {
				t.Fatal(err)
			}
			use(t, readFile(t, strings.Replace(path, ".expected", "", 1)), expected.Transfers)
		})
	}
}

func TestEveryRecordedReplyDecodesWithOrWithoutItsEnvelope(t *testing.T) {
	eachRecording(t, func(t *testing.T, reply []byte, want []chains.Credit) {
		enveloped := `{"jsonrpc":"2.0","id":1,"result":` + string(reply) + `}`
		for _, text := range []string{string(reply), enveloped, "[" + enveloped + "]"} {
			if got, err := decode([]byte(text), ""); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("got %d credits (%v) that differ from the %d expected", len(got), err, len(want))
			}
		}
	})
}

func TestWhatIsNoReplyIsRefusedWithItsCause(t *testing.T) {
	for text, words := range map[string]string{
		``:                                     "not an EVM",
		`{"slot":1}`:                           "not an EVM",
		`[[[[[[]]]]]]`:                         "not an EVM",
		`[{"logs":[]}`:                         "not whole",
		`{"result":null}`:                      "null",
		`{"error":{"code":1,"message":"why"}}`: "why",
		`{"transactions":["0x01"]}`:            "full transactions",
	} {
		if _, err := decode([]byte(text), ""); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: want %q, got %v", text, words, err)
		}
	}
}

func TestATransactionOfATypeNotYetInventedIsRead(t *testing.T) {
	credits, err := decode([]byte(`{"transactions":[{"type":"0x7b","nonce":{"key":1},"to":"`+checksummed+`","value":"0x5"},{"type":"0x7c"}]}`), "")
	if err != nil || len(credits) != 1 || *credits[0].Amount != "5" {
		t.Errorf("got %+v, %v", credits, err)
	}
}

func TestATraceCountsOnlyCallsThatMovedValue(t *testing.T) {
	var root frame
	trace := strings.ReplaceAll(`{"type":"CALL",TO"0x1","calls":[
		{"type":"DELEGATECALL",TO"0x1","calls":[{"type":"CALL",TO"0x2"}]},
		{"type":"CALLCODE",TO"0x9"},
		{"type":"CALL",TO"0x9","error":"execution reverted","calls":[{"type":"CALL",TO"0x9"}]},
		{"type":"CALL",TO"0x0"},
		{"type":"SELFDESTRUCT",TO"0x3"}]}`, "TO\"", `"to":"`+checksummed+`","value":"`)
	if err := json.Unmarshal([]byte(trace), &root); err != nil {
		t.Fatal(err)
	}
	to := common.HexToAddress(checksummed)
	want := []abi.Transfer{{To: to, Value: big.NewInt(1)}, {To: to, Value: big.NewInt(2)}, {To: to, Value: big.NewInt(3)}}
	if got := traceMoves(nil, root); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(sampleReply(3)))
	f.Add([]byte(`{"status":"0x1","logs":[` + sampleLog(1) + `]}`))
	f.Add([]byte(`{"transactions":[{"to":"` + checksummed + `","value":"0x5"}]}`))
	f.Fuzz(func(t *testing.T, reply []byte) {
		credits, _ := decode(reply, "")
		for _, credit := range credits {
			if _, err := chains.ParseAmount(*credit.Amount); err != nil {
				t.Error(err)
			}
		}
	})
}

func FuzzParseSigned(f *testing.F) {
	// The example in EIP-155.
	f.Add(common.FromHex("f86c098504a817c800825208943535353535353535353535353535353535353535880de0b6b3a76400008025a028ef61340bd939bc2195fe537567866003e1a15d3c71ff63e1590620aa636276a067cbe9d8997f761aecb703304b3800ccf555c9f3dc64214b297fb1966a3b6d83"))
	c := &chain{notation: notation{1}, assets: map[common.Address]chains.Asset{coinLogger: ether}}
	f.Fuzz(func(t *testing.T, raw []byte) {
		signed, err := c.ParseSigned(t.Context(), common.Bytes2Hex(raw))
		if err == nil && (signed.Signer == "" || signed.Hash == "") {
			t.Errorf("got %+v", signed)
		}
	})
}
