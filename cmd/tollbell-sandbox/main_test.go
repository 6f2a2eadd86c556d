package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/sandbox/sandboxtest"
	"github.com/tollbell/tollbell/internal/testenv"
)

// TestMain lets the test binary be the command, which spares linking geth twice.
func TestMain(m *testing.M) {
	if os.Getenv("TOLLBELL_BE_THE_SANDBOX") != "" {
		main()
		return
	}
	m.Run()
}

// inEmptyFolder returns the command with one folder as its current, home and temporary one.
func inEmptyFolder(t *testing.T, flags ...string) *exec.Cmd {
	t.Parallel()
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	command := exec.Command(program, append(flags, "--listen", "127.0.0.1:0")...)
	command.Dir = t.TempDir()
	command.Env = []string{"TOLLBELL_BE_THE_SANDBOX=1", "HOME=" + command.Dir, "TMPDIR=" + command.Dir, "GOCOVERDIR=" + t.TempDir()}
	t.Cleanup(func() {
		if left, err := os.ReadDir(command.Dir); len(left) > 0 || err != nil {
			t.Errorf("it left %v behind (%v)", left, err)
		}
	})
	return command
}

func TestOneRoundPaysOnEveryChainAndLogsNothing(t *testing.T) {
	command := inEmptyFolder(t, "--once")
	var logged strings.Builder
	command.Stderr = &logged
	printed, err := command.Output()
	if err != nil || logged.Len() > 0 {
		t.Fatalf("it ended with %v, and logged %q", err, &logged)
	}
	for _, want := range []string{"no money is real", `"networkName": "base"`, `"livemode": false`, "Solana (local)", "Stellar (local)", "Kin (local)", `{"title":"A brass bell","amount":2500000,"sku":"`} {
		if !strings.Contains(string(printed), want) {
			t.Errorf("%q is not in:\n%s", want, printed)
		}
	}
}

func TestThePrintedCommandsWorkWhenPastedAndCtrlCCleansUp(t *testing.T) {
	testenv.Program(t, "curl")
	sandbox := sandboxtest.Start(t, inEmptyFolder(t))
	paste := exec.CommandContext(t.Context(), "sh", "-e", "-c", sandbox.Await(t, `(?s)(  curl .*')\nA session's id`))
	paste.Env = append(os.Environ(), "no_proxy=127.0.0.1")
	if said, err := paste.CombinedOutput(); err != nil || !strings.Contains(string(said), `"txHash":"`) {
		t.Fatalf("the commands ended with %v: %s", err, said)
	}
	sandbox.Await(t, `verified +checkout.session.completed +12.50 USDC solana`)
	if err := sandbox.Stop(os.Interrupt); err != nil {
		t.Errorf("after Ctrl-C it ended with %v:\n%s", err, sandbox)
	}
}

func TestTheDaemonLinksNoNode(t *testing.T) {
	const geth = "github.com/ethereum/go-ethereum/"
	for command, linksNodes := range map[string]bool{"../tollbell": false, ".": true} {
		listed, err := exec.CommandContext(t.Context(), "go", "list", "-deps", command).Output()
		if err != nil {
			t.Fatal(err)
		}
		for _, node := range []string{"tollbell/internal/sandbox", geth + "node\n", geth + "eth\n", geth + "core/vm\n", geth + "p2p\n"} {
			if strings.Contains(string(listed), node) != linksNodes {
				t.Errorf("%s links %q: %t", command, node, !linksNodes)
			}
		}
	}
}
