package daemon_test

import (
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
)

func TestWindowsDescriptionsAndDeletionsHaveTheShapesOfTheirKind(t *testing.T) {
	t.Parallel()
	api := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{daemontest.Node(t, solananode.Start)}}).API
	const limit = "/api/approval-limits/USDC"
	api.Want(200, "PUT", limit, `{"amount":"1","window":"7d"}`).Expect(t, "window", "168h")
	for _, window := range []string{`"0s"`, `"366d"`, `86400`} {
		api.Want(422, "PUT", limit, `{"amount":"1","window":`+window+`}`)
	}
	api.Want(422, "POST", "/api/sends", `{"network":"x","description":"`+strings.Repeat("é", 1001)+`"}`).Expect(t, "errors.0.location", "body.description")

	app := api.Create("/api/kin/apps", `{"index":9}`).Field("id")
	api.Want(200, "DELETE", "/api/kin/apps/9", "").Expect(t, "id", app, "secret", "")
	api.Want(404, "GET", "/api/kin/apps/9", "")
}
