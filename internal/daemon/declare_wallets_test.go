package daemon_test

import (
	"bytes"
	"fmt"
	"os"
	"testing"

	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestWalletsComeAndGoWithTheFile(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		node := daemontest.Node(t, solananode.Start)
		rig := daemontest.Start(t, daemontest.Setup{Database: database, Chains: []local.Chain{node}})
		kept := rig.API.Get("/api/wallets").Expect(t, "items.#", "1", "items.0.address", string(rig.Wallets[0])).Field("items.0.id")
		file, err := os.ReadFile(rig.Path)
		if err != nil {
			t.Fatal(err)
		}
		restartWith := func(file []byte) {
			rig.Stop()
			if err := os.WriteFile(rig.Path, file, 0o600); err != nil {
				t.Fatal(err)
			}
			rig.Start()
		}

		restartWith(fmt.Appendf(bytes.Clone(file), "[[merchants.wallets]]\nchain = %q\naddress = %q\n", node.Settings().Name, node.Buyer()))
		rig.API.Get("/api/wallets").Expect(t, "items.#", "2", "items.0.address", string(node.Buyer()), "items.0.managed", "true", "items.1.id", kept)

		restartWith(file)
		rig.API.Get("/api/wallets").Expect(t, "items.#", "1", "items.0.id", kept)
	})
}
