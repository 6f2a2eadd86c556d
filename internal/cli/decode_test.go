package cli

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/testenv"
)

func decodeInput(t *testing.T, input string, args ...string) (string, error) {
	command := newDecodeCommand(emptyFolder(t))
	command.SetIn(strings.NewReader(input))
	return runAlone(t, command, args...)
}

func TestDecodeReadsAFileOrStandardInputAlike(t *testing.T) {
	path := testenv.Shared(t, "corpus", "evm", "base-usdc-eip3009.json")
	out, err := decodeInput(t, "", "evm", path)
	var credits []chains.Credit
	if err != nil || json.Unmarshal([]byte(out), &credits) != nil || len(credits) != 1 || credits[0].Asset != "0x833589fcd6edb6e08f4c7c32d4f71b54bda02913" {
		t.Fatalf("got %v: %s", err, out)
	}
	reply, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for name, input := range map[string]string{
		"a byte-order mark": "\uFEFF" + string(reply),
		"UTF-16":            "\xFF\xFE" + strings.Join(strings.Split(string(reply), ""), "\x00") + "\x00",
	} {
		if got, err := decodeInput(t, input, "EVM", "-"); err != nil || got != out {
			t.Errorf("with %s: got %v: %s", name, err, got)
		}
	}
}

func TestDecodePrintsAnEmptyArrayForNoCredits(t *testing.T) {
	if out, err := decodeInput(t, `{"jsonrpc":"2.0","id":1,"result":[]}`, "evm", "-"); err != nil || out != "[]\n" {
		t.Errorf("got %v: %q", err, out)
	}
}

func TestDecodeSaysWhatIsWrong(t *testing.T) {
	if _, err := decodeInput(t, "{\n\"a\": 1,}", "evm", "-"); err == nil || !strings.Contains(err.Error(), "line 2 is not JSON") {
		t.Errorf("a trailing comma: got %v", err)
	}
	for args, want := range map[string]string{
		"evm":              "name a kind of chain and a file",
		"bitcoin -":        "choose from evm, solana",
		"evm -":            "standard input: it is empty",
		"evm missing.json": "missing.json",
	} {
		if out, err := decodeInput(t, " \n", strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) || out != "" {
			t.Errorf("%s: got %v: %q", args, err, out)
		}
	}
}
