package e2e

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tollbell/tollbell/internal/daemon/daemontest"
)

// A limit on the size of the daemon's files stands in for the full disk.
func TestAFullDiskLosesNothingAndNeedsNoRestart(t *testing.T) {
	t.Parallel()
	s := newShop(t, daemontest.Setup{})
	daemon := s.run()
	session := s.session("30")
	limit := func(bytes uint64) {
		s.must(unix.Prlimit(daemon.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil))
	}
	limit(1)
	s.pay(daemontest.Payment(session, 0))
	daemon.Await(t, "storing the scan")
	s.API.Want(500, "POST", sessions, `{"amount":"1","currency":"USDC"}`)
	limit(unix.RLIM_INFINITY)
	s.Hooks.Await("type", "checkout.session.completed", "data.sessionId", session.Field("id"))
	s.session("1")
	s.recorded("checkout.session.completed", 1)
}
