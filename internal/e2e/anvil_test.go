package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/rpc"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/sandbox/sandboxtest"
	"github.com/tollbell/tollbell/internal/testenv"
)

// anvil is Foundry's node, which shares no code with geth. It mines each transaction at once.
type anvil struct {
	t           *testing.T
	url         string
	client      *rpc.Client
	buyer, shop common.Address
	token       common.Address
}

func startAnvil(t *testing.T) *anvil {
	// The package's own launcher needs its install script, so run the binary itself.
	program := filepath.Join(testenv.Peer(t, "anvil"), "node_modules", "@foundry-rs", "anvil-"+runtime.GOOS+"-"+runtime.GOARCH, "bin", "anvil")
	command := exec.Command(program, "--host", "127.0.0.1", "--port", "0")
	command.Env = []string{"HOME=" + t.TempDir()}
	node := &anvil{t: t, url: "http://" + sandboxtest.Start(t, command).Await(t, `Listening on (\S+)\n`)}
	var err error
	if node.client, err = rpc.Dial(node.url); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(node.client.Close)
	var accounts []common.Address
	node.call(&accounts, "eth_accounts")
	node.buyer, node.shop = accounts[0], accounts[1]

	compiled, err := os.ReadFile(filepath.Join(testenv.Root(t), "internal", "sandbox", "evmnode", "contracts", "compiled.json"))
	if err != nil {
		t.Fatal(err)
	}
	code := common.FromHex(apitest.Reply{Body: compiled}.Field("Token.bytecode"))
	node.token = node.transact(nil, slices.Concat(code, common.LeftPadBytes([]byte{6}, 32))).ContractAddress
	node.move("mint", node.buyer, "1000")
	return node
}

func (a *anvil) call(result any, method string, arguments ...any) {
	a.t.Helper()
	if err := a.client.CallContext(a.t.Context(), result, method, arguments...); err != nil {
		a.t.Fatalf("%s: %v", method, err)
	}
}

func (a *anvil) transact(to *common.Address, input hexutil.Bytes) (receipt *types.Receipt) {
	var hash common.Hash
	a.call(&hash, "eth_sendTransaction", map[string]any{"from": a.buyer, "to": to, "input": input})
	testenv.Eventually(a.t, "a receipt", func() bool { a.call(&receipt, "eth_getTransactionReceipt", hash); return receipt != nil })
	return receipt
}

// move calls the token's mint or transfer.
func (a *anvil) move(method string, to common.Address, amount string) string {
	units, _ := chains.MustAmount(amount).Units(6)
	selector := crypto.Keccak256([]byte(method + "(address,uint256)"))[:4]
	return a.transact(&a.token, slices.Concat(selector, common.LeftPadBytes(to[:], 32), common.BigToHash(units).Bytes())).TxHash.Hex()
}

func TestFromAnEmptyFolderInitCheckAndRunLeadToAPaidSessionOnAnvil(t *testing.T) {
	t.Parallel()
	node, folder := startAnvil(t), t.TempDir()
	tollbell := func(arguments ...string) *exec.Cmd {
		command := exec.Command(program, arguments...)
		command.Dir, command.Env = folder, []string{"GORACE=" + os.Getenv("GORACE")}
		return command
	}
	type delivery struct {
		header http.Header
		body   apitest.Reply
	}
	completed := make(chan delivery, 1)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if event := (apitest.Reply{Body: body}); event.Field("type") == "checkout.session.completed" && len(completed) == 0 {
			completed <- delivery{r.Header, event}
		}
	}))
	defer receiver.Close()

	for _, arguments := range [][]string{
		{"init", "--network", "eip155:31337", "--rpc", node.url, "--confirm", "2", "--token", node.token.Hex(),
			"--wallet", node.shop.Hex(), "--webhook", receiver.URL, "--listen", "127.0.0.1:0"},
		{"check"},
	} {
		said, err := tollbell(arguments...).CombinedOutput()
		if t.Logf("tollbell %s:\n%s", arguments[0], said); err != nil {
			t.Fatal(err)
		}
	}
	written, err := os.ReadFile(filepath.Join(folder, "tollbell.toml"))
	if err != nil {
		t.Fatal(err)
	}
	setting := func(name string) string {
		return regexp.MustCompile(`(?m)^` + name + ` = "(.+)"`).FindStringSubmatch(string(written))[1]
	}

	running := sandboxtest.Start(t, tollbell("run"))
	api := apitest.Client{T: t, URL: running.Await(t, `Tollbell is running" url=(\S+) `), Key: setting("api_key")}
	session := api.Create(sessions, `{"amount":"49.99","currency":"USDC"}`)
	hash := node.move("transfer", node.shop, session.Field("options.0.amount"))
	node.call(nil, "evm_mine")
	testenv.Eventually(t, "the webhook", func() bool { return len(completed) > 0 })
	got := <-completed
	got.body.Expect(t, "data.sessionId", session.Field("id"), "data.txHash", hash, "data.payer", node.buyer.Hex(), "data.amount", "49.99", "data.chainId", "31337")
	verifier, err := standardwebhooks.NewWebhook(setting("secret"))
	if err != nil || verifier.Verify(got.body.Body, got.header) != nil {
		t.Errorf("the reference library refuses the webhook (%v)", err)
	}
	if err := running.Stop(os.Interrupt); err != nil {
		t.Errorf("after Ctrl-C it ended with %v:\n%s", err, running)
	}
}
