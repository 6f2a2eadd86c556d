package solana

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	sol "github.com/gagliardetto/solana-go"
)

// parsedSample is a mint, then a transfer with a fee to a new token account, in
// the jsonParsed encoding. Letters stand for keys.
var parsedSample = strings.NewReplacer(
	"<A>", sol.PublicKey{1}.String(), "<B>", sol.PublicKey{2}.String(), "<a>", sol.PublicKey{3}.String(), "<b>", sol.PublicKey{4}.String(),
	"<M>", sol.PublicKey{5}.String(), "<T>", sol.Token2022ProgramID.String(), "<memo>", sol.MemoProgramID.String(), "<S>", sol.Signature{1}.String(),
).Replace(`{"blockTime":1,"version":0,"transaction":{"signatures":["<S>"],"message":{
"accountKeys":[{"pubkey":"<A>"},{"pubkey":"<a>"},{"pubkey":"<b>"}],"instructions":[
{"programId":"<memo>","parsed":"order"},
{"programId":"<T>","parsed":{"type":"mintTo","info":{"account":"<a>","mint":"<M>","amount":"500"}}},
{"programId":"<M>","accounts":["<a>"],"data":"2"}]}},
"meta":{"err":null,"fee":1,"preBalances":[9,0,0],"postBalances":[8,0,0],"innerInstructions":[{"index":2,"instructions":[
{"programId":"<T>","parsed":{"type":"transferCheckedWithFee","info":{"source":"<a>","destination":"<b>","mint":"<M>","tokenAmount":{"amount":"200"},"feeAmount":{"amount":"2"}}}}]}],
"preTokenBalances":[{"accountIndex":1,"mint":"<M>","owner":"<A>","uiTokenAmount":{"amount":"0"}}],
"postTokenBalances":[{"accountIndex":1,"mint":"<M>","owner":"<A>","uiTokenAmount":{"amount":"300"}},
{"accountIndex":2,"mint":"<M>","owner":"<B>","uiTokenAmount":{"amount":"198"}}]}}`)

func TestParsedTokenInstructionsAreDecoded(t *testing.T) {
	credits, err := decode([]byte(parsedSample), "")
	if err != nil || len(credits) != 2 {
		t.Fatalf("got %v, %v", credits, err)
	}
	got := fmt.Sprintln(credits[0].From, *credits[0].Amount, *credits[1].From, credits[1].To, *credits[1].Amount)
	if want := fmt.Sprintln(nil, 300, sol.PublicKey{1}, sol.PublicKey{2}, 198); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAReplyThatHidesWhatMovedIsAnError(t *testing.T) {
	for reply, want := range map[string]string{
		`[`:               "not a JSON object",
		`{"result":null}`: "null result",
		`{"error":{"code":-32015,"message":"no"}}`:                                    "-32015",
		strings.Replace(parsedSample, `"version":0`, `"version":2`, 1):                "upgrade",
		strings.Replace(parsedSample, `"innerInstructions"`, `"omitted"`, 1):          "inner instructions",
		strings.ReplaceAll(parsedSample, `"owner"`, `"omitted"`):                      "lacks its owner",
		strings.Replace(parsedSample, `"meta"`, `"omitted"`, 1):                       "no outcome",
		strings.Replace(parsedSample, `"preBalances":[9,0,0]`, `"preBalances":[]`, 1): "balances",
	} {
		if _, err := decode([]byte(reply), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func sampleWire(f *testing.F, options ...sol.TransactionOption) []byte {
	payer := sol.NewWallet()
	transfer := sol.NewInstruction(sol.SystemProgramID, sol.AccountMetaSlice{sol.Meta(payer.PublicKey()).WRITE().SIGNER(), sol.Meta(sol.PublicKey{1}).WRITE()}, []byte{2, 0, 0, 0, 5, 0, 0, 0, 0, 0, 0, 0})
	tx, err := sol.NewTransaction([]sol.Instruction{transfer}, sol.Hash{1}, options...)
	if err == nil {
		_, err = tx.Sign(func(sol.PublicKey) *sol.PrivateKey { return &payer.PrivateKey })
	}
	if err != nil {
		f.Fatal(err)
	}
	raw, _ := tx.MarshalBinary()
	return raw
}

func FuzzNoReplyCreditsMoreThanWasGained(f *testing.F) {
	f.Add([]byte(parsedSample))
	f.Add(fmt.Appendf(nil, `{"transactions":[{"transaction":[%q,"base64"],"meta":{"fee":1,"preBalances":[9,0,1],"postBalances":[3,5,1],"innerInstructions":[]}}]}`,
		base64.StdEncoding.EncodeToString(sampleWire(f))))
	f.Fuzz(func(t *testing.T, reply []byte) {
		entries, _ := savedEntries(reply)
		for _, given := range entries {
			tx, err := given.execution()
			if err != nil {
				continue
			}
			credits, _ := tx.credits()
			gains := tx.gains()
			for _, m := range credits {
				if m.amount == 0 || m.amount > gains[m.purse()] {
					t.Fatalf("credited %d of a gain of %d", m.amount, gains[m.purse()])
				}
				gains[m.purse()] -= m.amount
			}
			for _, transfer := range new(chain).transfers(&landed{executed: tx, credits: credits}) {
				if text := fmt.Sprint(transfer.Memo, transfer.References); !utf8.ValidString(text) || strings.Contains(text, "\x00") {
					t.Fatalf("unclean text %q", text)
				}
			}
		}
	})
}

func FuzzOnlyWhatWasSignedIsAccepted(f *testing.F) {
	f.Add(sampleWire(f))
	f.Add(sampleWire(f, sol.TransactionMessageVersion(sol.MessageVersionV1)))
	f.Fuzz(func(t *testing.T, raw []byte) {
		signed, _, err := readSigned(base64.StdEncoding.EncodeToString(raw))
		if err == nil && (len(signed.Message.Instructions) != 1 || signed.Message.Instructions[0].Data[4] != 5) {
			t.Fatalf("accepted an altered transaction: %x", raw)
		}
	})
}

func FuzzInstructionsAndAccountsNeverYieldAFeeAboveTheAmount(f *testing.F) {
	f.Add([]byte{tokenBatch, 3, 9, tokenTransfer, 1, 0, 0, 0, 0, 0, 0, 0}, uint8(4), uint64(1))
	f.Add(append([]byte{systemCreateWithSeed}, make([]byte, 60)...), uint8(2), uint64(1))
	f.Add(append([]byte{extensionFee, 0, feeExtensionSize, 0}, make([]byte, feeExtensionSize)...), uint8(0), uint64(1<<63))
	f.Fuzz(func(t *testing.T, data []byte, accounts uint8, amount uint64) {
		for _, program := range []sol.PublicKey{sol.SystemProgramID, sol.Token2022ProgramID, sol.SPLAssociatedTokenAccountProgramID} {
			for _, op := range readOperations(program, make([]sol.PublicKey, accounts), data) {
				if op.fee > op.amount {
					t.Fatalf("%+v", op)
				}
			}
		}
		mint := &account{Program: sol.Token2022ProgramID, Data: sol.Data{Content: append(append(make([]byte, accountTypeAt), typeMint), data...)}}
		if mint.chargesFee() && mint.fee(amount, uint64(accounts)) > amount {
			t.Fatalf("a fee above %d", amount)
		}
	})
}
