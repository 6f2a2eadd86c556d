// Package agorapb holds the messages of Agora's API that Tollbell serves.
// Regenerating them needs Node.js, for a pinned protoc.
package agorapb

//go:generate sh -c "bin=$DOLLAR(mktemp -d) && go build -o $DOLLAR{bin} google.golang.org/protobuf/cmd/protoc-gen-go && npx --yes protoc@36.2.0 --plugin=$DOLLAR{bin}/protoc-gen-go --go_out=paths=source_relative:. *.proto && rm -r $DOLLAR{bin}"

// The procedures, which are also their paths.
const (
	SubmitTransaction       = "/kin.agora.transaction.v3.Transaction/SubmitTransaction"
	GetTransaction          = "/kin.agora.transaction.v3.Transaction/GetTransaction"
	GetAccountInfo          = "/kin.agora.account.v3.Account/GetAccountInfo"
	SubmitSolanaTransaction = "/kin.agora.transaction.v4.Transaction/SubmitTransaction"
)
