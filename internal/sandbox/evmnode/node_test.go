package evmnode

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
)

func start(t *testing.T) (*Node, chains.Chain) {
	t.Helper()
	node, err := Start(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { node.Close() })
	chain, err := node.Kind().Open(node.Settings())
	if err != nil {
		t.Fatal(err)
	}
	return node, chain
}

func TestTheBytecodeIsWhatTheSourceCompilesTo(t *testing.T) {
	compiler := filepath.Join(testenv.Peer(t, "solc"), "compile.mjs")
	fresh, err := exec.CommandContext(t.Context(), "node", compiler, "contracts/Sandbox.sol").Output()
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(fresh, compiledJSON) {
		t.Error("contracts/compiled.json is stale: run go generate")
	}
}

func TestBlocksKeepToTheClockHoweverFastTheyCome(t *testing.T) {
	node, chain := start(t)
	before := time.Now().Truncate(time.Second)
	if err := node.Mine(200); err != nil {
		t.Fatal(err)
	}
	tip, err := chain.Tip(t.Context(), chains.Safe, chains.Finalized)
	if err != nil || tip.Head.Time.Before(before) || tip.Head.Time.After(time.Now()) {
		t.Errorf("the head is stamped %v at %v (%v)", tip.Head.Time, time.Now(), err)
	}
	if tip.Safe != node.Head()-SafeLag || tip.Finalized != node.Head()-FinalizedLag {
		t.Errorf("tip = %+v", tip)
	}
	if err := node.AdjustTime(time.Hour); err != nil {
		t.Fatal(err)
	}
	if tip, err = chain.Tip(t.Context()); err != nil || tip.Head.Time.Before(before.Add(time.Hour)) {
		t.Errorf("an hour on, the head is stamped %v (%v)", tip.Head.Time, err)
	}
}

func TestAReorgDropsAPaymentUntilItIsMinedAgain(t *testing.T) {
	node, chain := start(t)
	hash, err := node.PayByAuthorization(t.Context(), local.Payment{To: node.Relayer(), Amount: chains.MustAmount("5")})
	if err != nil {
		t.Fatal(err)
	}
	for _, err := range []error{node.Mine(20), node.Reorg(21), node.Mine(2)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	if tx, err := chain.Transaction(t.Context(), hash); err == nil {
		t.Fatalf("still in block %d", tx.Block.Number)
	}
	if err := node.MineAgain(hash); err != nil {
		t.Fatal(err)
	}
	if tx, err := chain.Transaction(t.Context(), hash); err != nil || tx.Block.Number != node.Head() || len(tx.Transfers) != 1 {
		t.Errorf("got %+v, %v", tx, err)
	}
}

func TestAPaymentBeyondTheBalanceIsAnError(t *testing.T) {
	node, _ := start(t)
	poor, err := node.NewAccount(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if _, err := node.Pay(t.Context(), local.Payment{From: poor, To: node.Buyer(), Amount: chains.MustAmount("1")}); err == nil {
		t.Error("an account with no tokens paid")
	}
}
