package evm_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestOnlyRealTransfersToWatchedAddressesAreFoundHoweverManyAreWatched(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	lookAlike := must(r.DeployToken(ctx, 6))
	first := r.pay(shop, "12.5")
	block := must(r.open().Blocks(ctx, []uint64{r.Head()}))[0]
	r.pay(stranger, "1")
	must(r.Pay(ctx, local.Payment{To: shop, Asset: lookAlike.ID, Amount: chains.MustAmount("2")}))
	must(r.ZeroTransferFrom(ctx, stranger, shop))
	must(r.GiveCollectible(ctx, shop, 7))
	must(r.Pay(ctx, coins(shop, "3")))
	must(r.PayBatch(ctx, payment(stranger, "4"), payment(shop, "5"), payment(shop, "0"), payment(stranger, "4"), payment(shop, "6")))
	must(r.PayByAuthorization(ctx, payment(shop, "7")))
	check(r.Mine(40))

	for others, filters := range map[int][]int{0: {1}, 2500: {1000, 1000, 501}, 20_000: {0}} {
		f := r.front(nil)
		chain := r.open(f)
		chain.Watch(accounts(others)...)
		chain.Watch(shop)
		found := r.catchUp(chain)
		expect(t, found, "12.50#0", "5.00#0", "6.00#1", "7.00#0")
		want := chains.Transfer{Tx: first, Asset: r.Token().ID, From: r.Buyer(), To: shop, Amount: found[0].Amount, Block: block}
		if !reflect.DeepEqual(found[0], want) || found[3].From != r.Buyer() {
			t.Errorf("got %+v, want %+v; the authorized payment is from %s", found[0], want, found[3].From)
		}
		var asked []int
		_, calls := f.drain()
		for _, c := range calls {
			if filter, ok := c.filter(); ok && filter.blocks() > 1 {
				asked = append(asked, filter.addresses)
			}
		}
		if !slices.Equal(asked, filters) {
			t.Errorf("with %d more addresses, the filters held %v, want %v", others, asked, filters)
		}
	}
}

func TestAMintHasNoSender(t *testing.T) {
	r := newRig(t)
	chain := r.open()
	chain.Watch(r.Buyer())
	if found := r.catchUp(chain); len(found) != 1 || found[0].From != "" {
		t.Errorf("got %+v", found)
	}
}

func TestATransferFoundByItsSenderHasItsTrueOrdinal(t *testing.T) {
	r := newRig(t)
	must(r.PayBatch(t.Context(), payment(stranger, "1"), payment(stranger, "2"), payment(shop, "3")))
	must(r.ZeroTransferFrom(t.Context(), r.Buyer(), stranger))
	// As if the first came from someone else, whom the senders' filter leaves out.
	f := r.front(func(f *front, c call) *answer {
		if c.Method == "eth_getTransactionReceipt" {
			return f.editReceipt(c, func(logs []any) { logs[0].(map[string]any)["topics"].([]any)[1] = fmt.Sprintf("0x%064x", 9) })
		}
		return f.editLogs(c, func(logs []map[string]any) []map[string]any {
			return slices.DeleteFunc(logs, func(log map[string]any) bool { return log["logIndex"] == "0x0" })
		})
	})
	expect(t, r.catchUp(r.open(f), r.Buyer()), "2.00#1", "3.00#0")
}

func TestNewBlocksCostOneRequest(t *testing.T) {
	r := newRig(t)
	f := r.front(nil)
	chain := r.open(f)
	check(r.Mine(50))
	after := must(chain.Tip(t.Context())).Head
	for blocks, wantCalls := range map[int]int{1: 2, 5: 3} {
		r.pay(shop, "1")
		check(r.Mine(blocks - 1))
		f.drain()
		found := must(chain.Scan(t.Context(), chains.Query{After: after, To: r.Head()}))
		expect(t, found.Transfers, "1.00#0")
		if requests, calls := f.drain(); requests != 1 || len(calls) != wantCalls {
			t.Errorf("%d blocks took %d requests and %d calls", blocks, requests, len(calls))
		}
		after = found.End
	}
}

func TestAScanFromAReplacedBlockReportsTheReorg(t *testing.T) {
	r := newRig(t)
	chain := r.open()
	after := must(chain.Tip(t.Context())).Head
	check(r.Reorg(1))
	check(r.Mine(300))
	for _, blocks := range []uint64{1, 2, 300} {
		if _, err := chain.Scan(t.Context(), chains.Query{After: after, To: after.Number + blocks}); !errors.Is(err, chains.ErrReorg) {
			t.Errorf("over %d blocks: %v", blocks, err)
		}
	}
}

func TestARangeNeverMixesTwoForks(t *testing.T) {
	r := newRig(t)
	r.pay(shop, "1")
	check(r.Mine(249))
	chain := r.open(r.front(func() func(*front, call) *answer {
		var once sync.Once
		return func(f *front, c call) *answer {
			if filter, ok := c.filter(); ok && filter.first == 1 && filter.blocks() > 1 {
				defer once.Do(func() { check(r.Reorg(250)) })
				return f.forward(c)
			}
			return nil
		}
	}()))
	found, err := chain.Scan(t.Context(), chains.Query{To: r.Head()})
	if now := must(chain.Tip(t.Context())).Head; err == nil && len(found.Transfers) > 0 && found.End.Hash == now.Hash {
		t.Fatal("a payment of the old fork came with the end of the new, so no later scan would undo it")
	}
	expect(t, r.catchUp(chain))
}

func TestHeadersAreReadOnlyForHitsThatLackATimestamp(t *testing.T) {
	r := newRig(t)
	r.payAmongBlocks(3, 2)
	f := r.front(func(f *front, c call) *answer {
		return f.editLogs(c, func(logs []map[string]any) []map[string]any {
			delete(logs[0], "blockTimestamp")
			logs[1]["blockTimestamp"] = "0x0"
			return logs
		})
	})
	if got, want := r.catchUp(r.open(f)), r.catchUp(r.open()); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if _, calls := f.drain(); count(calls, "eth_getBlockByNumber") != 3 {
		t.Errorf("read %d headers, want the end and two more", count(calls, "eth_getBlockByNumber"))
	}
}

func TestRemovedRepeatedForeignAndShuffledLogsAreSortedOut(t *testing.T) {
	r := newRig(t)
	r.payAmongBlocks(3, 1)
	f := r.front(func(f *front, c call) *answer {
		return f.editLogs(c, func(logs []map[string]any) []map[string]any {
			foreign := maps.Clone(logs[0])
			foreign["address"], foreign["logIndex"], logs[1]["removed"] = stranger, "0x9", true
			return []map[string]any{logs[2], foreign, logs[0], logs[1], logs[2]}
		})
	})
	expect(t, r.catchUp(r.open(f)), "1.00#0", "3.00#0")
}

func TestALogThatDoesNotFitTheRangeStopsTheScan(t *testing.T) {
	r := newRig(t)
	r.pay(shop, "1")
	for field, value := range map[string]any{"blockNumber": "0x999", "blockHash": fmt.Sprintf("0x%064x", 1), "transactionHash": nil} {
		f := r.front(func(f *front, c call) *answer {
			return f.editLogs(c, func(logs []map[string]any) []map[string]any {
				logs[0][field] = value
				return logs
			})
		})
		if found, err := r.open(f).Scan(t.Context(), chains.Query{To: r.Head()}); err == nil {
			t.Errorf("with a wrong %s, got %+v", field, found)
		}
	}
}

func lagging(head uint64) func(*front, call) *answer {
	return func(_ *front, c call) *answer {
		if number, ok := c.block(); ok && number > head {
			return result("null")
		}
		if filter, ok := c.filter(); ok && filter.last > head {
			return result("[]")
		}
		return nil
	}
}

func TestTheEmptyAnswerOfALaggingBackendIsNotBelieved(t *testing.T) {
	r := newRig(t)
	behind := r.front(lagging(r.Head()))
	want := r.payAmongBlocks(2, 9)
	if found, err := r.open(behind).Scan(t.Context(), chains.Query{To: r.Head()}); !errors.Is(err, chains.ErrUnknown) {
		t.Errorf("got %+v, %v", found, err)
	}
	if _, err := r.open(behind).Blocks(t.Context(), []uint64{1, r.Head()}); !errors.Is(err, chains.ErrUnknown) {
		t.Errorf("Blocks: %v", err)
	}
	expect(t, r.catchUp(r.open(behind, r.front(nil))), want...)
}

func TestASecondLookAsksAnotherNode(t *testing.T) {
	r := newRig(t)
	r.pay(shop, "1")
	forgetful := r.front(func(f *front, c call) *answer {
		return f.editLogs(c, func(logs []map[string]any) []map[string]any { return logs[:0] })
	})
	chain := r.open(forgetful, r.front(nil))
	expect(t, must(chain.Scan(t.Context(), chains.Query{To: r.Head()})).Transfers)
	expect(t, must(chain.Scan(t.Context(), chains.Query{To: r.Head(), Again: true})).Transfers, "1.00#0")
}

func TestANodeOfAnotherNetworkIsNeverRead(t *testing.T) {
	r := newRig(t)
	chain := r.openWith(func(settings *chains.Settings) { settings.Network = "eip155:8453" })
	if _, err := chain.Scan(t.Context(), chains.Query{To: 1}); !errors.Is(err, chains.ErrWrongNetwork) {
		t.Errorf("got %v", err)
	}
}

func TestATransactionListsWhatMovedListedOrNot(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	chain, other := r.open(), must(r.DeployToken(ctx, 2))
	listed := must(chain.Transaction(ctx, must(r.PayBatch(ctx, payment(stranger, "1"), payment(stranger, "0"), payment(stranger, "2")))))
	expect(t, listed.Transfers, "1.00#0", "2.00#1")
	if head := must(chain.Tip(ctx)).Head; listed.Block != head || listed.Transfers[0].Block != head {
		t.Errorf("in block %+v, want %+v", listed.Block, head)
	}
	for asset, units := range map[chains.AssetID]string{other.ID: "300.00#0", chains.Native: "3000000000000000000.00#0"} {
		tx := must(chain.Transaction(ctx, must(r.Pay(ctx, local.Payment{To: shop, Asset: asset, Amount: chains.MustAmount("3")}))))
		expect(t, tx.Transfers)
		if expect(t, tx.Unlisted, units); tx.Unlisted[0].Asset != asset {
			t.Errorf("got %s, want %s", tx.Unlisted[0].Asset, asset)
		}
	}
	if _, err := chain.Transaction(ctx, chains.TxHash(fmt.Sprintf("0x%064x", 1))); !errors.Is(err, chains.ErrUnknown) {
		t.Errorf("an unknown hash: %v", err)
	}
}

func TestANewHeadWakesTheScan(t *testing.T) {
	r := newRig(t)
	ctx, stop := context.WithCancel(t.Context())
	var wakes atomic.Int32
	var listening sync.WaitGroup
	listening.Go(func() { r.open().Wake(ctx, func() { wakes.Add(1) }) })
	defer listening.Wait()
	defer stop()
	testenv.Eventually(t, "the subscription", func() bool { return wakes.Load() == 1 })
	testenv.Eventually(t, "a head", func() bool {
		check(r.Mine(1))
		return wakes.Load() > 1
	})
}
