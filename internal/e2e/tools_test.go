package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/internal/throwaway"
)

func TestAnOperatorExplainsAndRescansBesideARunningDaemon(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		s := newShop(t, daemontest.Setup{Database: database})
		lookAlike, err := s.node.DeployToken(t.Context(), 6)
		s.must(err)
		later, err := s.node.NewAccount(t.Context())
		s.must(err)
		five := chains.MustAmount("5")
		early := s.pay(local.Payment{To: later, Amount: five})
		s.must(s.node.Mine(2))
		s.run()
		session := s.session("5")
		paid, plain := s.pay(daemontest.Payment(session, 0)), s.pay(local.Payment{To: s.Wallets[0], Amount: five})
		fake := s.pay(local.Payment{To: s.Wallets[0], Asset: lookAlike.ID, Amount: five})
		s.caughtUp()

		matches(t, s.tool(0, "status"), fmt.Sprintf(`%d +0 +following the head`, s.node.Head()))
		matches(t, s.tool(0, "explain", paid), "Credited to "+session.Field("id")+" by the rule exact_amount")
		matches(t, s.tool(0, "explain", plain), "5.00 USDC from .*\n  Unmatched, no_session")
		matches(t, s.tool(0, "explain", fake), "5000000 base units of .*\n  Ignored: that asset")
		matches(t, s.tool(0, "explain", early), "no merchant's wallet")
		matches(t, s.tool(1, "explain", "0x"+strings.Repeat("1", 64)), "no configured chain has")

		s.API.Create("/api/wallets", `{"chain":%q,"address":%q}`, s.node.Settings().Name, later)
		advice := regexp.MustCompile(`tollbell (rescan .*)`).FindStringSubmatch(s.tool(0, "explain", early))
		matches(t, s.tool(0, strings.Fields(advice[1])...), "newly confirmed: 1")
		s.Hooks.Await("type", "transfer.received", "data.txHash", early)
		matches(t, s.tool(0, "rescan", "--from", "0"), "newly confirmed: 0")
		s.recorded("transfer.received", 3)
		matches(t, s.tool(1, "rescan", "--from", "1", "--to", "99999"), "the last one scanned")

		matches(t, s.tool(1, "reset", s.node.Settings().Name), "--yes")
		s.tool(0, "reset", s.node.Settings().Name, "--yes")
		s.caughtUp()
		s.payAndAwait(s.session("7"))
	})
}

func TestMerchantsAndKeysAreMadeByCommand(t *testing.T) {
	t.Parallel()
	s := newShop(t, daemontest.Setup{})
	s.run()
	client := func(secret string) apitest.Client {
		return apitest.Client{T: t, URL: s.API.URL, Key: strings.TrimSpace(secret)}
	}
	client(s.tool(0, "merchants", "create", "bakery")).Get("/api/wallets").Expect(t, "items.#", "0")
	matches(t, s.tool(1, "merchants", "create", "bakery"), "already")
	matches(t, s.tool(0, "merchants", "list"), `shop +mer_\w+ +configuration`)

	reader := client(s.tool(0, "keys", "create", "shop", "--name", "books", "--scopes", "read"))
	reader.Get(sessions)
	reader.Want(403, "POST", sessions, `{}`)
	s.tool(0, "keys", "revoke", "shop", regexp.MustCompile(`(key_\w+) +books`).FindStringSubmatch(s.tool(0, "keys", "list", "shop"))[1])
	reader.Want(401, "GET", sessions, "")
	matches(t, s.tool(1, "keys", "list", "nobody"), "no merchant named")
}

func TestARestoredBackupFindsThePaymentsMadeSince(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		s := newShop(t, daemontest.Setup{Database: database})
		daemon := s.run()
		s.payAndAwait(s.session("10"))
		open := s.session("20")
		restored := filepath.Join(t.TempDir(), "backup.db")
		if strings.HasPrefix(database, "postgres://") {
			dump := restored
			restored = testenv.Postgres(t)
			for _, command := range [][]string{
				{"pg_dump", "--format=custom", "--file", dump, database},
				{"pg_restore", "--no-owner", "--dbname", restored, dump},
			} {
				if output, err := exec.Command(testenv.Program(t, command[0]), command[1:]...).CombinedOutput(); err != nil {
					t.Fatalf("%s: %v: %s", command[0], err, output)
				}
			}
		} else {
			s.tool(0, "backup", restored)
			matches(t, s.tool(1, "backup", restored), "needs a new file")
		}
		s.payAndAwait(open)
		daemon.kill()

		s.Edit(database, restored)
		s.run()
		if s.status(open) != "completed" {
			t.Errorf("the session is %s", s.status(open))
		}
		s.recorded("checkout.session.completed", 2)
	})
}

func TestMetricsAreApartAndHoldWhatTheAlertRulesUse(t *testing.T) {
	t.Parallel()
	port, err := throwaway.FreePort()
	s := newShop(t, daemontest.Setup{Top: fmt.Sprintf("metrics_listen = \"127.0.0.1:%d\"", port)})
	s.must(err)
	s.run()
	s.payAndAwait(s.session("10"))
	s.API.Want(404, "GET", "/metrics", "")
	metrics := string(apitest.Client{T: t, URL: fmt.Sprintf("http://127.0.0.1:%d", port)}.Get("/metrics").Body)
	matches(t, metrics, `tollbell_chain_lag_blocks\{chain=".*"\} 0`)
	rules, err := os.ReadFile(filepath.Join(testenv.Root(t), "deploy", "alerts.yml"))
	s.must(err)
	for _, name := range regexp.MustCompile(`tollbell_\w+`).FindAllString(string(rules), -1) {
		if name != "tollbell_alerts" { // it has a series only while one stands
			matches(t, metrics, `(?m)^`+name+`\b`)
		}
	}
}
