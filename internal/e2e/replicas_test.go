package e2e

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/internal/throwaway"
)

func (s shop) payAndAwait(session apitest.Reply) {
	s.t.Helper()
	s.Hooks.Await("type", "checkout.session.completed", "data.txHash", s.pay(daemontest.Payment(session, 0))).Expect(s.t, "data.sessionId", session.Field("id"))
}

func leads(p process) int {
	return strings.Count(p.String(), "msg=scanning ") - strings.Count(p.String(), "has taken over")
}

func TestAReplicaTakesOverFromAFrozenOrKilledLeader(t *testing.T) {
	t.Parallel()
	s := newShop(t, daemontest.Setup{Database: testenv.Postgres(t)})
	leader, follower := launch(t, s.Path), launch(t, s.Path)
	leader.url()
	follower.url()
	testenv.Eventually(t, "a leader", func() bool { return leads(leader)+leads(follower) == 1 })
	if leads(follower) == 1 {
		leader, follower = follower, leader
	}
	s.Connect(follower.url())
	s.caughtUp()

	// A wallet made on the replica that does not scan is paid at once.
	fresh, err := s.node.NewAccount(t.Context())
	s.must(err)
	s.Other.Create("/api/wallets", `{"chain":%q,"address":%q}`, s.node.Settings().Name, fresh)
	theirs := s.Other.Create(sessions, `{"amount":"1","currency":"USDC"}`)
	s.pay(daemontest.Payment(theirs, 0))
	s.payAndAwait(s.session("30"))
	s.Other.Get(sessions+"/"+theirs.Field("id")).Expect(t, "status", "completed")

	whileFrozen := s.session("30")
	s.must(leader.Signal(syscall.SIGSTOP))
	frozen := time.Now()
	follower.Await(t, "msg=scanning ")
	t.Logf("taken over %s after SIGSTOP", time.Since(frozen).Round(100*time.Millisecond))
	s.payAndAwait(whileFrozen)
	s.must(leader.Signal(syscall.SIGCONT))
	leader.Await(t, "has taken over")

	afterKill := s.session("30")
	follower.kill()
	s.Connect(leader.url())
	s.payAndAwait(afterKill)
	s.recorded("checkout.session.completed", 3)
	s.recorded("transfer.received", 3)
}

func TestRolesRunApartAndRideOutADatabaseCrash(t *testing.T) {
	t.Parallel()
	postgres, err := throwaway.StartPostgres(t.Context())
	if errors.Is(err, throwaway.ErrNotInstalled) {
		testenv.Missing(t, "PostgreSQL's server programs")
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = postgres.Close() })
	url, err := postgres.NewDatabase(t.Context())
	s := newShop(t, daemontest.Setup{Database: url})
	s.must(err)
	settings, err := os.ReadFile(s.Path)
	s.must(err)
	replicas := map[string]process{}
	for _, role := range []string{"api", "scan", "deliver"} {
		path := filepath.Join(t.TempDir(), "tollbell.toml")
		s.must(os.WriteFile(path, append([]byte("roles = [\""+role+"\"]\n"), settings...), 0o600))
		replicas[role] = launch(t, path)
	}
	s.Connect(replicas["scan"].url())
	s.API.Want(404, "GET", sessions, "")
	s.Connect(replicas["api"].url())
	s.caughtUp()
	s.payAndAwait(s.session("30"))

	session := s.session("30")
	s.must(postgres.Crash())
	s.API.Want(503, "GET", "/readyz", "")
	s.API.Get("/healthz")
	s.pay(daemontest.Payment(session, 0))
	s.must(postgres.Start(t.Context()))
	s.Hooks.Await("type", "checkout.session.completed", "data.sessionId", session.Field("id"))
	testenv.Eventually(t, "the API", func() bool { return s.API.Do("GET", sessions, "").Status == 200 })
	s.recorded("checkout.session.completed", 2)
	if leads(replicas["api"])+leads(replicas["deliver"]) != 0 {
		t.Error("a replica without the role scanned")
	}
}
