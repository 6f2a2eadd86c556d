package cli

import (
	"strings"
	"testing"
)

func TestVersionPrefersWhatTheLinkerSet(t *testing.T) {
	if got := Version(); got != "devel" {
		t.Errorf("a test binary is %q", got)
	}
	version = "v1.2.3"
	t.Cleanup(func() { version = "" })
	if out, err := runAlone(t, newVersionCommand()); err != nil || !strings.HasPrefix(out, "tollbell v1.2.3 (go1.") {
		t.Errorf("got %v: %q", err, out)
	}
}
