package evm_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/evm"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
)

var shop, stranger = account(1), account(2)

func account(number int) chains.Address {
	return chains.Address(common.BigToAddress(big.NewInt(0xabcdef<<32 + int64(number))).Hex())
}

func accounts(count int) []chains.Address {
	many := make([]chains.Address, count)
	for i := range many {
		many[i] = account(1000 + i)
	}
	return many
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// rig is a real geth node.
type rig struct {
	*evmnode.Node
	t *testing.T
}

func newRig(t *testing.T) rig {
	node := must(evmnode.Start(t.Context()))
	t.Cleanup(func() { node.Close() })
	return rig{node, t}
}

func payment(to chains.Address, amount string) local.Payment {
	return local.Payment{To: to, Amount: chains.MustAmount(amount)}
}

func coins(to chains.Address, amount string) local.Payment {
	return local.Payment{To: to, Amount: chains.MustAmount(amount), Asset: chains.Native}
}

func (r rig) pay(to chains.Address, amount string) chains.TxHash {
	return must(r.Pay(r.t.Context(), payment(to, amount)))
}

// payAmongBlocks pays the shop 1, 2, 3 and so on, with empty blocks after each.
func (r rig) payAmongBlocks(payments, blocks int) (want []string) {
	for i := 1; i <= payments; i++ {
		r.pay(shop, strconv.Itoa(i))
		check(r.Mine(blocks))
		want = append(want, fmt.Sprintf("%d.00#0", i))
	}
	return want
}

// open returns a chain that watches the shop, through the fronts if there are any.
func (r rig) open(fronts ...*front) chains.Chain {
	return r.openWith(func(*chains.Settings) {}, fronts...)
}

func withEther(settings *chains.Settings) { settings.Assets = append(settings.Assets, evmnode.Ether) }

func (r rig) openWith(change func(*chains.Settings), fronts ...*front) chains.Chain {
	settings := r.Settings()
	if len(fronts) > 0 {
		settings.RPC = nil
	}
	for _, f := range fronts {
		settings.RPC = append(settings.RPC, f.url)
	}
	change(&settings)
	chain := must(evm.Kind.Open(settings))
	chain.Watch(shop)
	return chain
}

// catchUp scans from the start to the head as the indexer would, trying again after errors.
func (r rig) catchUp(chain chains.Chain, senders ...chains.Address) (transfers []chains.Transfer) {
	r.t.Helper()
	query := chains.Query{To: r.Head(), Senders: senders}
	for query.After.Number < query.To {
		testenv.Eventually(r.t, "a scan to succeed", func() bool {
			found, err := chain.Scan(r.t.Context(), query)
			if err != nil {
				r.t.Log(err)
				return false
			}
			if found.Missing || found.End.Number <= query.After.Number || found.End.Number > query.To {
				r.t.Fatalf("after block %d, got %+v", query.After.Number, found)
			}
			query.After, transfers = found.End, append(transfers, found.Transfers...)
			return true
		})
	}
	return transfers
}

// expect compares transfers, each written as amount#ordinal.
func expect(t *testing.T, transfers []chains.Transfer, want ...string) {
	t.Helper()
	var got []string
	for _, transfer := range transfers {
		got = append(got, fmt.Sprintf("%s#%d", transfer.Amount, transfer.Ordinal))
	}
	if !slices.Equal(got, want) {
		t.Fatalf("transfers = %v, want %v", got, want)
	}
}

type call struct {
	ID     json.RawMessage   `json:"id"`
	Method string            `json:"method"`
	Params []json.RawMessage `json:"params"`
	RPC    string            `json:"jsonrpc"`
}

type filter struct {
	first, last uint64
	addresses   int
}

func (f filter) blocks() uint64 { return f.last - f.first + 1 }

func (c call) filter() (filter, bool) {
	if c.Method != "eth_getLogs" {
		return filter{}, false
	}
	var wire struct {
		FromBlock, ToBlock string
		Topics             [][]string
	}
	check(json.Unmarshal(c.Params[0], &wire))
	f := filter{first: must(strconv.ParseUint(wire.FromBlock, 0, 64)), last: must(strconv.ParseUint(wire.ToBlock, 0, 64))}
	if len(wire.Topics) > 1 {
		f.addresses = len(wire.Topics[len(wire.Topics)-1])
	}
	return f, true
}

// block returns the block number among a call's parameters, if there is one.
func (c call) block() (uint64, bool) {
	for _, param := range c.Params {
		if number, err := strconv.ParseUint(string(bytes.Trim(param, `"`)), 0, 64); err == nil && len(param) < 20 {
			return number, true
		}
	}
	return 0, false
}

type answer struct {
	ID     json.RawMessage `json:"id"`
	Result json.RawMessage `json:"result,omitempty"`
	Error  json.RawMessage `json:"error,omitempty"`
	// status, if set, is given to the whole request, with this answer as its body.
	status int
}

func result(text string) *answer { return &answer{Result: json.RawMessage(text)} }

func failure(status, code int, message string) *answer {
	return &answer{Error: must(json.Marshal(map[string]any{"code": code, "message": message})), status: status}
}

// front stands before geth and misbehaves as providers do.
type front struct {
	url, geth string

	mu       sync.Mutex
	requests int
	calls    []call
}

// front starts one. Where twist returns nil, geth answers. It handles one request at a time.
func (r rig) front(twist func(f *front, c call) *answer) *front {
	f := &front{geth: r.URL()}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		f.mu.Lock()
		defer f.mu.Unlock()
		body, _ := io.ReadAll(request.Body)
		calls, isBatch := make([]call, 1), bytes.HasPrefix(body, []byte("["))
		if json.Unmarshal(body, &calls) != nil && json.Unmarshal(body, &calls[0]) != nil {
			return
		}
		f.requests, f.calls = f.requests+1, append(f.calls, calls...)
		var answers []*answer
		for _, c := range calls {
			var a *answer
			if twist != nil {
				a = twist(f, c)
			}
			if a == nil {
				a = f.forward(c)
			}
			if a.ID = c.ID; a.status != 0 || !isBatch {
				w.WriteHeader(max(a.status, http.StatusOK))
				_, _ = w.Write(must(json.Marshal(a)))
				return
			}
			answers = append(answers, a)
		}
		slices.Reverse(answers)
		_, _ = w.Write(must(json.Marshal(answers)))
	}))
	r.t.Cleanup(server.Close)
	f.url = server.URL
	return f
}

func (f *front) forward(c call) *answer {
	response := must(http.Post(f.geth, "application/json", bytes.NewReader(must(json.Marshal(c)))))
	defer response.Body.Close()
	var a answer
	check(json.NewDecoder(response.Body).Decode(&a))
	return &a
}

// editLogs returns geth's logs after a change.
func (f *front) editLogs(c call, edit func([]map[string]any) []map[string]any) *answer {
	if c.Method != "eth_getLogs" {
		return nil
	}
	var logs []map[string]any
	check(json.Unmarshal(f.forward(c).Result, &logs))
	return &answer{Result: must(json.Marshal(edit(logs)))}
}

// drain returns and forgets the requests and calls so far.
func (f *front) drain() (requests int, calls []call) {
	f.mu.Lock()
	defer f.mu.Unlock()
	requests, calls, f.requests, f.calls = f.requests, f.calls, 0, nil
	return requests, calls
}

func count(calls []call, method string) (n int) {
	for _, c := range calls {
		if c.Method == method {
			n++
		}
	}
	return n
}

// editReceipt returns geth's receipt after a change to its logs.
func (f *front) editReceipt(c call, edit func(logs []any)) *answer {
	var receipt map[string]any
	check(json.Unmarshal(f.forward(c).Result, &receipt))
	edit(receipt["logs"].([]any))
	return &answer{Result: must(json.Marshal(receipt))}
}
