// Package sandboxtest runs programs as a user would, and reads what they print.
package sandboxtest

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/testenv"
)

const stopLimit = 90 * time.Second

// Output keeps what is printed. It is safe for concurrent use.
type Output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *Output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// Await waits for a regular expression to match, and returns its last group.
func (o *Output) Await(t testing.TB, pattern string) string {
	t.Helper()
	expression := regexp.MustCompile(pattern)
	var match []string
	defer func() {
		if match == nil {
			t.Logf("printed: %s", o)
		}
	}()
	testenv.Eventually(t, "output that matches "+pattern, func() bool {
		match = expression.FindStringSubmatch(o.String())
		return match != nil
	})
	return match[len(match)-1]
}

// Build compiles one of this module's commands, such as "./cmd/tollbell", and returns its path.
func Build(t testing.TB, command string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "program")
	build := exec.CommandContext(t.Context(), "go", "build", "-ldflags=-s -w", "-o", path, command)
	build.Dir = testenv.Root(t)
	if said, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building %s: %v\n%s", command, err, said)
	}
	return path
}

// Process is a running program, with all that it has printed.
type Process struct {
	Output
	*os.Process
	wait func() error
}

// Start runs a program until it is stopped, or the test ends.
func Start(t testing.TB, command *exec.Cmd) *Process {
	t.Helper()
	process := &Process{wait: sync.OnceValue(command.Wait)}
	command.Stdout, command.Stderr = process, process
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	process.Process = command.Process
	t.Cleanup(func() { _ = process.Stop(os.Kill) })
	return process
}

// Stop sends a signal, and returns how the program ended. One that outlasts stopLimit is killed.
func (p *Process) Stop(signal os.Signal) error {
	_ = p.Signal(signal) // it may have ended
	defer time.AfterFunc(stopLimit, func() { _ = p.Kill() }).Stop()
	return p.wait()
}
