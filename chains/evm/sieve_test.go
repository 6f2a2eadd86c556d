package evm

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/abi"
	"github.com/tollbell/tollbell/chains"
)

func numbered(number int) common.Address { return common.BigToAddress(big.NewInt(int64(number))) }

// sampleLog moves tokens from address 1,000,000+i to address i.
func sampleLog(i int) string {
	return fmt.Sprintf(`{"address":"%s","topics":["%s","0x%064x","0x%064x"],"data":"0x%064x","blockNumber":"0x1","transactionHash":"0x%064[5]x","transactionIndex":"0x1","blockHash":"0x%064[5]x","logIndex":"%#[5]x","removed":false}`,
		checksummed, abi.TransferTopic, 1_000_000+i, i, i+1)
}

func sampleReply(logs int) string {
	list := make([]string, logs)
	for i := range list {
		list[i] = sampleLog(i)
	}
	return `{"jsonrpc":"2.0","id":1,"result":[` + strings.Join(list, ",") + `]}`
}

func sampleInterest() (wanted interest) {
	wanted.recipients.add(numbered(1))
	wanted.recipients.add(numbered(0xabc))
	wanted.senders.add(numbered(1_000_003))
	return wanted
}

// agree checks that sifting changes nothing that the plain decoder would want, and returns what is left.
func agree(t *testing.T, wanted interest, reply []byte) []byte {
	t.Helper()
	sifted, err := wanted.sift(iotest.HalfReader(bytes.NewReader(reply)))
	if err != nil {
		t.Fatal(err)
	}
	plain := func(reply []byte) ([]movement, error) {
		var response struct{ Result []logEntry }
		err := json.Unmarshal(reply, &response)
		return append([]movement{}, slices.DeleteFunc(logMovements(response.Result), func(m movement) bool { return !wanted.wants(m) })...), err
	}
	if want, err := plain(reply); err == nil {
		if got, err := plain(sifted); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("sifted: %v (%v), plain: %v", got, err, want)
		}
	}
	return sifted
}

func TestTheSieveKeepsOnlyWantedLogsAcrossManyWindows(t *testing.T) {
	sifted := agree(t, sampleInterest(), []byte(sampleReply(5000)))
	if logs := bytes.Count(sifted, []byte("topics")); logs != 4 {
		t.Errorf("kept %d logs, want the three wanted and the last", logs)
	}
}

func TestTheSieveAgreesWithThePlainDecoderOnRecordedLogs(t *testing.T) {
	dropped := 0
	eachRecording(t, func(t *testing.T, reply []byte, credits []chains.Credit) {
		var items []json.RawMessage
		if json.Unmarshal(reply, &items) != nil {
			items = []json.RawMessage{reply}
		}
		var logs []json.RawMessage
		for _, item := range items {
			var r struct{ Logs, Topics []json.RawMessage }
			if err := json.Unmarshal(item, &r); err != nil {
				t.Fatal(err)
			}
			if logs = append(logs, r.Logs...); r.Topics != nil {
				logs = append(logs, item)
			}
		}
		list, _ := json.Marshal(map[string]any{"result": logs})
		for _, credit := range credits {
			var to, from interest
			to.recipients.add(common.HexToAddress(credit.To))
			from.senders.add(common.HexToAddress(*credit.From))
			dropped += 2*len(list) - len(agree(t, to, list)) - len(agree(t, from, list))
		}
	})
	if dropped == 0 {
		t.Error("the sieve recognised no recorded log")
	}
}

func TestTheSievePassesOnAReadError(t *testing.T) {
	cut := io.MultiReader(strings.NewReader(sampleReply(9)), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, err := sampleInterest().sift(cut); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got %v", err)
	}
}

func FuzzSieve(f *testing.F) {
	reply := sampleReply(5)
	f.Add([]byte(reply))
	for old, odd := range map[string]string{
		`"data"`:     `"note":"},{","data"`,
		`"removed"`:  `"extra":{"topics":[]},"removed"`,
		`"topics"`:   `"t\u006fpics"`,
		`,`:          `, `,
		`"address"`:  `"note":"\"},","address"`,
		`"logIndex"`: fmt.Sprintf(`"Topics":["%s","0x%064x","0x%064[2]x"],"logIndex"`, abi.TransferTopic, 1),
	} {
		f.Add([]byte(strings.ReplaceAll(reply, old, odd)))
	}
	f.Fuzz(func(t *testing.T, reply []byte) { agree(t, sampleInterest(), reply) })
}

func BenchmarkSieve(b *testing.B) {
	var wanted interest
	for i := range 100_000 {
		wanted.recipients.add(numbered(150 * i))
	}
	reply := []byte(sampleReply(20_000))
	b.SetBytes(int64(len(reply)))
	for b.Loop() {
		if _, err := wanted.sift(bytes.NewReader(reply)); err != nil {
			b.Fatal(err)
		}
	}
}

func TestASnapshotOfTheWatchlistIgnoresLaterAdditions(t *testing.T) {
	var c chain
	watch := func(from, to int) {
		for i := from; i < to; i++ {
			c.Watch(chains.Address(numbered(i).Hex()), chains.Address(numbered(0).Hex()))
		}
	}
	watch(0, 600)
	snapshot := c.watched.snapshot()
	var adding sync.WaitGroup
	adding.Go(func() { watch(600, 3000) })
	for range 2 {
		for i := range 3000 {
			if snapshot.has(new(numbered(i))) != (i < 600) {
				t.Errorf("wrong about address %d", i)
			}
		}
		adding.Wait()
	}
	if now := c.watched.snapshot(); len(now.list) != 3000 || !now.has(new(numbered(2999))) {
		t.Errorf("holds %d addresses", len(now.list))
	}
}
