package synthchain_test

import (
	"math/big"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/ethclient"

	"github.com/tollbell/tollbell/internal/bench/synthchain"
)

func dial(t *testing.T, node *synthchain.Node, scheme string) *ethclient.Client {
	server := httptest.NewServer(node)
	t.Cleanup(server.Close)
	client, err := ethclient.DialContext(t.Context(), strings.Replace(server.URL, "http", scheme, 1))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

func TestGethsClientFindsThePaymentsAmongTheLogs(t *testing.T) {
	node := synthchain.New(synthchain.Options{Blocks: 5, Watched: 2, MaxRange: 6})
	node.Mint(42)
	client, second := dial(t, node, "http"), common.HexToHash(synthchain.Watched(1))
	query := ethereum.FilterQuery{FromBlock: big.NewInt(1), ToBlock: big.NewInt(6)}
	if all, err := client.FilterLogs(t.Context(), query); len(all) != 6*synthchain.LogsPerBlock {
		t.Fatalf("six blocks have %d logs: %v", len(all), err)
	}
	query.Topics = [][]common.Hash{nil, nil, {second}}
	paid, err := client.FilterLogs(t.Context(), query)
	if len(paid) != 3 {
		t.Fatalf("the second of two addresses has %d payments in six blocks: %v", len(paid), err)
	}
	for i, amount := range []uint64{synthchain.Amount(2), synthchain.Amount(4), 42} {
		header, err := client.HeaderByNumber(t.Context(), new(big.Int).SetUint64(paid[i].BlockNumber))
		if err != nil || !header.Bloom.Test(second[:]) || new(big.Int).SetBytes(paid[i].Data).Uint64() != amount {
			t.Errorf("payment %d is not of %d, or not in its block's bloom: %+v, %v", i, amount, paid[i], err)
		}
	}
	query.FromBlock = new(big.Int)
	if _, err := client.FilterLogs(t.Context(), query); err == nil {
		t.Error("a range of seven blocks was served")
	}
}

func TestAMintedBlockIsAnnouncedWithItsTime(t *testing.T) {
	node, heads := synthchain.New(synthchain.Options{Blocks: 5}), make(chan *types.Header)
	subscription, err := dial(t, node, "ws").SubscribeNewHead(t.Context(), heads)
	if err != nil {
		t.Fatal(err)
	}
	_, at := node.Mint(0)
	select {
	case head := <-heads:
		if head.Number.Uint64() != 6 || int64(head.Time) != at.Unix() {
			t.Errorf("block %d at %d was announced for block 6 at %d", head.Number, head.Time, at.Unix())
		}
	case err := <-subscription.Err():
		t.Fatal(err)
	}
}
