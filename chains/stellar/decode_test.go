package stellar_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/stellar/go-stellar-sdk/network"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/chains/stellar"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestEveryRecordedReplyGivesItsExpectedCredits(t *testing.T) {
	answers := must(filepath.Glob(filepath.Join(testenv.Shared(t, "corpus", "stellar"), "*.expected.json")))
	if len(answers) == 0 {
		t.Fatal("the corpus is empty")
	}
	for _, answer := range answers {
		t.Run(filepath.Base(answer), func(t *testing.T) {
			var expected struct {
				Network, Tx string
				Transfers   []chains.Credit
			}
			if err := json.Unmarshal(must(os.ReadFile(answer)), &expected); err != nil {
				t.Fatal(err)
			}
			for i := range expected.Transfers {
				expected.Transfers[i].Tx += expected.Tx
			}
			kind, passphrase := stellar.Kind, ""
			switch expected.Network {
			case "stellar-testnet":
				passphrase = network.TestNetworkPassphrase
			case "kin3-mainnet":
				kind = kin.Kind
			}
			reply := must(os.ReadFile(strings.Replace(answer, ".expected", "", 1)))
			for _, reply := range [][]byte{reply, fmt.Appendf(nil, `{"jsonrpc":"2.0","id":1,"result":%s}`, reply)} {
				if got := must(kind.Decode(reply, passphrase)); !reflect.DeepEqual(got, expected.Transfers) {
					t.Fatalf("got\n%.2000s, want\n%.2000s", must(json.Marshal(got)), must(json.Marshal(expected.Transfers)))
				}
			}
		})
	}
}

func TestRecordedMetaShowsClassicEventsAndMuxedIDs(t *testing.T) {
	read := func(name string) (fields map[string]string) {
		_ = json.Unmarshal(must(os.ReadFile(testenv.Shared(t, "corpus", "stellar", name+".json"))), &fields) // only the strings are wanted
		return fields
	}
	if !stellartx.HasClassicEvents(read("cap67-payment-text-memo")["resultMetaXdr"]) || stellartx.HasClassicEvents(read("fee-bump-path-payment")["result_meta_xdr"]) {
		t.Error("only the meta of protocol 23 has classic events")
	}
	merge, call := read("account-merge-muxed"), read("contract-transfer-muxed")
	call["result"] = base64.StdEncoding.EncodeToString(must(base64.StdEncoding.DecodeString(call["result"]))[len(xdr.Hash{}):])
	for want, fields := range map[string]map[string]string{"1919198222": merge, "1755209876870": call} {
		tx := must(stellartx.Read(stellartx.Encoded{Envelope: fields["tx"], Result: fields["result"], Meta: fields["meta"]}, network.TestNetworkPassphrase))
		if got := tx.Movements[0].MuxedID; got != want {
			t.Errorf("the muxed id is %q, want %s", got, want)
		}
	}
}

func TestAReplyWithNoTransactionIsAnError(t *testing.T) {
	for _, reply := range []string{"", "null", "{}", "<html>", `{"result":{"status":"NOT_FOUND"}}`, `{"error":{"message":"no"}}`, `{"envelopeXdr":"AAAA"}`} {
		if credits, err := stellar.Kind.Decode([]byte(reply), ""); err == nil {
			t.Errorf("%q gives %v", reply, credits)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(`{"_embedded":{"records":[{"type":"payment","transaction_hash":"ab","asset_type":"native","from":"G","to":"G","amount":"1.0"}]}}`))
	f.Add([]byte(`{"result":{"type":"invoke_host_function","transaction_hash":"ab","asset_balance_changes":[{"type":"mint","to":"G","amount":"1"}]}}`))
	f.Fuzz(func(t *testing.T, reply []byte) { decodes(t, reply) })
}

func FuzzDecodeXDR(f *testing.F) {
	r := newRig(f, stellarnode.RPC)
	payEveryWay(r, freshAddress())
	response := must(http.Post(r.node.URL(), "application/json", strings.NewReader(`{"id":1,"method":"getTransactions","params":{"startLedger":2}}`)))
	defer response.Body.Close()
	var page struct {
		Result struct {
			Transactions []struct{ EnvelopeXdr, ResultXdr, ResultMetaXdr []byte }
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&page); err != nil || len(page.Result.Transactions) == 0 {
		f.Fatalf("no seeds: %v", err)
	}
	for _, tx := range page.Result.Transactions {
		f.Add(tx.EnvelopeXdr, tx.ResultXdr, tx.ResultMetaXdr)
	}
	f.Fuzz(func(t *testing.T, envelope, result, meta []byte) {
		decodes(t, must(json.Marshal(map[string][]byte{"tx": envelope, "result": result, "meta": meta})))
	})
}

func decodes(t *testing.T, reply []byte) {
	credits, err := stellar.Kind.Decode(reply, network.TestNetworkPassphrase)
	if (err == nil) != (credits != nil) {
		t.Fatalf("got both or neither of %v and %v", credits, err)
	}
	for _, credit := range credits {
		if credit.Tx == "" || credit.Asset == "" {
			t.Fatalf("the credit is %+v", credit)
		}
	}
}
