// Package testenv finds what some tests need beyond Go: PostgreSQL, programs,
// npm peers and recorded data. A test skips where its need is missing, except
// in CI, where it fails.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// patience is generous because it is only ever used up by a failing test.
const patience = 90 * time.Second

// Missing skips the test for want of something, or fails it in CI.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("TOLLBELL_CI") != "" {
		t.Fatalf("CI must provide %s", what)
	}
	t.Skipf("needs %s", what)
}

// Shared returns a path in the recorded data that TOLLBELL_SHARED names.
func Shared(t testing.TB, path ...string) string {
	t.Helper()
	root := os.Getenv("TOLLBELL_SHARED")
	full := filepath.Join(append([]string{root}, path...)...)
	if _, err := os.Stat(full); root == "" || err != nil {
		Missing(t, "recorded data: set TOLLBELL_SHARED to the folder that holds "+filepath.Join(path...))
	}
	return full
}

// Program returns the path of a program on PATH.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name+" on PATH")
	}
	return path
}

// Peer returns the folder of an independent Node.js peer, with its packages installed.
func Peer(t testing.TB, name string) string {
	t.Helper()
	Program(t, "node")
	dir := filepath.Join(Root(t), "testdata", "peers", name)
	if _, err := os.Stat(filepath.Join(dir, "node_modules")); err != nil {
		Missing(t, "an npm peer: run \"npm ci --ignore-scripts\" in "+dir)
	}
	return dir
}

var startDir, _ = os.Getwd()

// Root returns the module's top folder.
func Root(t testing.TB) string {
	t.Helper()
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the test's folder")
	return ""
}

// Eventually waits until done returns true.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
