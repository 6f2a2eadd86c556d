package e2e

import (
	"os/exec"
	"strings"
	"testing"
)

const module = "github.com/tollbell/tollbell/"

// layers lists the packages in the order that data flows. A package may import
// only those of earlier lines, and those in its own folder. A name covers the
// folders below it that have no line of their own.
var layers = []string{
	"abi migrations notifier/webhook internal/fault internal/ids internal/pace internal/seal internal/terminal internal/textfile internal/throttle internal/throwaway internal/weburl",
	"chains internal/egress internal/testenv",
	"chains/internal",
	"chains/evm chains/solana chains/stellar chains/kin",
	"internal/catalog internal/cursor internal/merchant",
	"internal/approvals internal/checkout internal/events internal/sandbox/local",
	"internal/delivery internal/sends",
	"internal/format internal/store",
	"internal/ledger internal/webhooks",
	"indexer notifier internal/agora internal/config internal/treasury",
	"internal/api internal/web",
	"internal/daemon",
	"internal/cli internal/sandbox internal/e2e internal/simulation",
	"cmd examples internal/bench",
}

// mayKnowAChain are the only packages that may import one chain's own code.
var mayKnowAChain = []string{"internal/daemon", "internal/agora", "internal/sandbox", "internal/bench"}

func within(path, folder string) bool { return path == folder || strings.HasPrefix(path, folder+"/") }

func layerOf(t *testing.T, path string) (layer int, folder string) {
	for i, line := range layers {
		for name := range strings.FieldsSeq(line) {
			if within(path, name) && len(name) > len(folder) {
				layer, folder = i, name
			}
		}
	}
	if folder == "" {
		t.Errorf("%s is in no layer: add it to the list", path)
	}
	return layer, folder
}

func TestImportsNeverPointBack(t *testing.T) {
	t.Parallel()
	listing, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		importer := strings.TrimPrefix(paths[0], module)
		layer, folder := layerOf(t, importer)
		for _, path := range paths[1:] {
			imported, ours := strings.CutPrefix(path, module)
			if !ours {
				if importer == "notifier/webhook" && strings.Contains(strings.Split(path, "/")[0], ".") {
					t.Errorf("%s must need only the standard library, and imports %s", importer, path)
				}
				continue
			}
			if other, otherFolder := layerOf(t, imported); other >= layer && otherFolder != folder {
				t.Errorf("%s imports %s, which is in no earlier layer", importer, imported)
			}
			allowed := within(importer, "chains")
			for _, knower := range mayKnowAChain {
				allowed = allowed || within(importer, knower)
			}
			if strings.HasPrefix(imported, "chains/") && !allowed {
				t.Errorf("%s imports %s: use the contract in package chains", importer, imported)
			}
		}
	}
}
