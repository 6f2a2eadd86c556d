package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAMistypedCommandFailsAndSaysHowItIsWritten(t *testing.T) {
	for typed, want := range map[string]string{
		"keys revok shop key_1":     `unknown command "revok" for "tollbell keys"`,
		"merchants add shop":        `see "tollbell merchants --help"`,
		"explain":                   `the usage is "tollbell explain TX`,
		"keys revoke shop":          `"tollbell keys revoke MERCHANT KEY_ID`,
		"run tollbell.toml":         `see "tollbell run --help"`,
		"rescan base --from 31,000": "plain digits",
	} {
		if _, err := runAlone(t, newRootCommand(emptyFolder(t)), strings.Fields(typed)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", typed, err, want)
		}
	}
}

func TestAGroupAloneAndTheVersionFlagSucceed(t *testing.T) {
	for typed, want := range map[string]string{"keys": "revoke", "--version": Version()} {
		if out, err := runAlone(t, newRootCommand(emptyFolder(t)), typed); err != nil || !strings.Contains(out, want) {
			t.Errorf("%s: got %q, %v", typed, out, err)
		}
	}
}

func TestABlockWithALeadingZeroIsDecimal(t *testing.T) {
	var block blockFlag
	if err := block.Set("010"); err != nil || block != 10 {
		t.Errorf("got %d, %v", block, err)
	}
}

func TestOnlyACommandThatAddsSomethingMakesTheDatabase(t *testing.T) {
	env := emptyFolder(t)
	path := env.configPath
	if err := os.WriteFile(path, []byte("database = 'mistyped.db'"), 0o600); err != nil {
		t.Fatal(err)
	}
	run := func(typed string) (string, error) {
		return runAlone(t, newRootCommand(env), append(strings.Fields(typed), "--config", path)...)
	}
	for _, typed := range []string{"status", "explain 0x1", "rescan --from 1", "reset base --yes", "merchants list", "keys list shop", "backup " + path + ".db"} {
		_, err := run(typed)
		if left, _ := os.ReadDir(filepath.Dir(path)); err == nil || !strings.Contains(err.Error(), "there is no database") || len(left) != 1 {
			t.Errorf("%s: got %v, and the files %v", typed, err, left)
		}
	}
	if _, err := run("merchants create shop"); err != nil {
		t.Fatal(err)
	}
	if out, err := run("merchants list"); err != nil || !strings.Contains(out, "shop") {
		t.Errorf("got %q, %v", out, err)
	}
}
