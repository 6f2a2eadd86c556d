package daemon_test

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestKinClientsAreServedOnlyWhileThereIsAnAppMadeOnAnyReplica(t *testing.T) {
	t.Parallel()
	node, events := stellarNode(t, stellarnode.Kin3), daemontest.NewReceiver(t)
	scanner := daemontest.Start(t, daemontest.Setup{Database: testenv.Postgres(t), Chains: []local.Chain{node}})
	replica := *scanner
	replica.Start()
	list := kinInvoices("sword")
	request := kinRequest(kinSpend(t, node, list, scanner.Wallets[0], "1"), list)
	scanner.API.Want(http.StatusNotFound, http.MethodPost, agorapb.SubmitTransaction, request)

	replica.API.Create(kinApps, `{"index":1,"eventsUrl":%q,"invoiceListBase64":true}`, events.URL)
	scanner.API.Want(http.StatusOK, http.MethodPost, agorapb.SubmitTransaction, request).Expect(t, "result", "OK")
	encoded, _ := proto.Marshal(list)
	events.Await(kinEvent+"invoice_list", inBase64(encoded))

	replica.API.Want(http.StatusOK, http.MethodDelete, kinApps+"/1", "")
	scanner.API.Want(http.StatusNotFound, http.MethodPost, agorapb.SubmitTransaction, request)
}

func TestAnIndexAndAnAppIDBelongToOneMerchant(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		k, _ := startKin3(t, database)
		k.API.Get(kinApps).Expect(t, "items.#", "1", "items.0.managed", "true", "items.0.appId", "test", "items.0.secret", "")
		made := k.Other.Create(kinApps, `{"index":65535,"appId":"abc"}`)
		k.Other.Create(kinApps, `{"index":3}`)
		k.Other.Create(kinApps, `{"index":4,"secret":"mine"}`).Expect(t, "secret", "mine")
		if len(made.Field("secret")) < 20 {
			t.Errorf("no secret was made: %s", made.Body)
		}
		own := kinApps + "/" + made.Field("id")
		for _, c := range []struct {
			status             int
			method, path, body string
		}{
			{409, "POST", kinApps, `{"index":1}`},
			{409, "POST", kinApps, `{"index":5,"appId":"test"}`},
			{409, "PATCH", own, `{"appId":"test"}`},
			{404, "GET", kinApps + "/1", ``},
			{404, "DELETE", kinApps + "/1", ``},
			{422, "POST", kinApps, `{"index":0}`},
			{422, "POST", kinApps, `{"index":65536}`},
			{422, "POST", kinApps, `{"index":5,"appId":"abc-d"}`},
			{422, "POST", kinApps, `{"index":5,"secret":"a\n"}`},
			{422, "POST", kinApps, `{"index":5,"signUrl":"ftp://127.0.0.1/"}`},
			{422, "PATCH", own, `{"eventsUrl":"nonsense"}`},
		} {
			k.Other.Want(c.status, c.method, c.path, c.body)
		}
		k.API.Want(http.StatusConflict, http.MethodPatch, kinApps+"/1", `{"signUrl":""}`)
		k.API.Want(http.StatusConflict, http.MethodDelete, kinApps+"/1", "")
		k.Other.Want(http.StatusOK, http.MethodPatch, own, fmt.Sprintf(`{"signUrl":%q}`, k.events.URL)).Expect(t, "signUrl", k.events.URL, "appId", "abc", "secret", "")

		id := k.API.Get(kinApps + "/1").Field("id")
		k.Stop()
		k.Start().API.Get(kinApps+"/1").Expect(t, "id", id)
		k.Stop()
		file, _ := os.ReadFile(k.Path)
		if err := os.WriteFile(k.Path, regexp.MustCompile(`(?m)^index = 1$`).ReplaceAll(file, []byte("index = 2")), 0o600); err != nil {
			t.Fatal(err)
		}
		k.Start().API.Get(kinApps).Expect(t, "items.#", "1", "items.0.index", "2", "items.0.appId", "test")
		k.Other.Create(kinApps, `{"index":1}`)
		k.Other.Get(kinApps).Expect(t, "items.#", "4")
	})
}
