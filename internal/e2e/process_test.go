package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/sandboxtest"
)

const sessions = "/api/checkout/sessions"

var program string

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "tollbell-e2e-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	program = filepath.Join(dir, "tollbell")
	if output, err := exec.Command("go", "build", "-ldflags=-s", "-o", program, "../../cmd/tollbell").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building: %v\n%s", err, output))
	}
	// Built with the race detector, each run of it would sleep for a second as it exits.
	_ = os.Setenv("GORACE", "atexit_sleep_ms=0")
	// Three of the tests spend most of their time waiting for leases to run out.
	_ = flag.Set("test.parallel", "4")
	m.Run()
}

// process is a running "tollbell run".
type process struct {
	*sandboxtest.Process
	t *testing.T
}

func launch(t *testing.T, config string) process {
	t.Helper()
	p := process{sandboxtest.Start(t, exec.Command(program, "run", "--config", config)), t}
	t.Cleanup(func() {
		if p.kill(); regexp.MustCompile(`DATA RACE|panic: `).MatchString(p.String()) || t.Failed() {
			t.Errorf("the daemon's log:\n%s", p)
		}
	})
	return p
}

// url waits until the daemon serves.
func (p process) url() string { return p.Await(p.t, `Tollbell is running" url=(\S+) `) }

func (p process) kill() { _ = p.Stop(os.Kill) }

// shop is a configuration, and the chain that it watches.
type shop struct {
	*daemontest.Rig
	t    *testing.T
	node *evmnode.Node
}

func newShop(t *testing.T, setup daemontest.Setup) shop {
	node := daemontest.Node(t, evmnode.Start)
	setup.Chains = []local.Chain{node}
	return shop{daemontest.New(t, setup), t, node}
}

// run starts a daemon, talks to it from now on, and waits until it has caught up.
func (s shop) run() process {
	p := launch(s.t, s.Path)
	s.Connect(p.url())
	s.caughtUp()
	return p
}

func (s shop) caughtUp() {
	s.Await("/api/chains", "items.0.scanned", strconv.FormatUint(s.node.Head(), 10))
}

func (s shop) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s shop) mine(blocks int) {
	s.must(s.node.Mine(blocks))
	s.caughtUp()
}

func (s shop) session(amount string) apitest.Reply {
	return s.API.Create(sessions, `{"amount":%q,"currency":"USDC"}`, amount)
}

func (s shop) pay(payment local.Payment) string {
	hash, err := s.node.Pay(s.t.Context(), payment)
	s.must(err)
	return string(hash)
}

func (s shop) status(session apitest.Reply) string {
	return s.API.Get(sessions + "/" + session.Field("id")).Field("status")
}

// recorded checks how many events of a type there are in all.
func (s shop) recorded(kind string, count int) {
	s.t.Helper()
	s.API.Get("/api/events?limit=500&type="+kind).Expect(s.t, "items.#", strconv.Itoa(count))
}

// tool runs a command that ends, and returns its standard output, or with a failure its error output.
func (s shop) tool(wantCode int, args ...string) string {
	s.t.Helper()
	var stdout, stderr bytes.Buffer
	command := exec.Command(program, append(args, "--config", s.Path)...)
	command.Stdout, command.Stderr = &stdout, &stderr
	if _ = command.Run(); command.ProcessState.ExitCode() != wantCode {
		s.t.Fatalf("%v: exit code %d\n%s%s", args, command.ProcessState.ExitCode(), &stdout, &stderr)
	}
	if wantCode != 0 {
		return stderr.String()
	}
	return stdout.String()
}

func matches(t *testing.T, text, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("no %q in:\n%s", pattern, text)
	}
}

func absent(t *testing.T, text string, secrets ...string) {
	t.Helper()
	for _, secret := range secrets {
		if strings.Contains(text, secret) {
			t.Errorf("%q is in:\n%s", secret, text)
		}
	}
}
