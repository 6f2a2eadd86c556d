package solana

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/testenv"
)

type expectedTransaction struct {
	Tx        string
	Transfers []struct{ Kind, Asset, From, To, Amount string }
	Tokens    []struct{ Owner, Mint, Delta string } `json:"token_changes"`
	// Unexplained is SOL that moved with no instruction.
	Unexplained  []struct{ Account, Delta string } `json:"native_changes_without_instruction"`
	Transactions []expectedTransaction
}

func eachCase(t *testing.T, test func(t *testing.T, reply []byte, expected []expectedTransaction)) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "corpus", "solana"), "*.expected.json"))
	if len(paths) == 0 {
		t.Fatal("the corpus has no Solana cases")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			answer, _ := os.ReadFile(path)
			reply, _ := os.ReadFile(strings.Replace(path, ".expected", "", 1))
			var expected expectedTransaction
			if err := json.Unmarshal(answer, &expected); err != nil {
				t.Fatal(err)
			}
			test(t, reply, append(expected.Transactions, expected))
		})
	}
}

func TestEveryRecordedTransferIsRead(t *testing.T) {
	eachCase(t, func(t *testing.T, reply []byte, expected []expectedTransaction) {
		var got, want []string
		for _, tx := range expected {
			for _, m := range tx.Transfers {
				if m.Kind != "burn" && m.Kind != "create_account" {
					// A closed account's SOL comes from its owner, who in these cases takes it back.
					from := map[string]string{"transfer": m.From, "mint": "11111111111111111111111111111111", "close_account": m.To}[m.Kind]
					want = append(want, fmt.Sprintln(tx.Tx, m.Asset, from, m.To, m.Amount))
				}
			}
		}
		entries, err := savedEntries(reply)
		if err != nil {
			t.Fatal(err)
		}
		for _, given := range entries {
			tx, err := given.execution()
			if err != nil {
				t.Fatal(err)
			}
			for _, m := range tx.movements() {
				if m.cause.action != other {
					got = append(got, fmt.Sprintln(tx.hash(), m.asset(), m.from, m.to, m.amount))
				}
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("got\n%v\nwant\n%v", got, want)
		}
	})
}

func TestRecordedCreditsAddUpToWhatEachWalletGained(t *testing.T) {
	eachCase(t, func(t *testing.T, reply []byte, expected []expectedTransaction) {
		got, want := map[string]int64{}, map[string]int64{}
		add := func(sums map[string]int64, tx, asset, to, amount string) {
			if units, _ := strconv.ParseInt(amount, 10, 64); units > 0 {
				sums[tx+" "+asset+" "+to] += units
			}
		}
		for _, tx := range expected {
			for _, change := range tx.Tokens {
				add(want, tx.Tx, change.Mint, change.Owner, change.Delta)
			}
			for _, change := range tx.Unexplained {
				add(want, tx.Tx, "native", change.Account, change.Delta)
			}
			for _, m := range tx.Transfers {
				if m.Asset == "native" && m.Kind == "transfer" && m.From != m.To {
					add(want, tx.Tx, m.Asset, m.To, m.Amount)
				}
				// Rent that a recipient paid out of what it had just received.
				if sender := tx.Tx + " native " + m.From; m.Kind == "create_account" && want[sender] > 0 {
					rent, _ := strconv.ParseInt(m.Amount, 10, 64)
					want[sender] -= rent
				}
			}
		}
		credits, err := decode(fmt.Appendf(nil, `{"jsonrpc":"2.0","id":1,"result":%s}`, reply), "")
		if err != nil {
			t.Fatal(err)
		}
		if bare, err := decode(append([]byte("\uFEFF"), reply...), ""); err != nil || !reflect.DeepEqual(bare, credits) {
			t.Errorf("with a byte-order mark and no envelope, the credits differ: %v", err)
		}
		for _, credit := range credits {
			add(got, credit.Tx, credit.Asset, credit.To, *credit.Amount)
		}
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("got\n%v\nwant\n%v", got, want)
		}
	})
}
