package evmnode

import (
	_ "embed"
	"encoding/json"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common/hexutil"
)

//go:generate npm ci --ignore-scripts --prefix ../../../testdata/peers/solc
//go:generate node ../../../testdata/peers/solc/compile.mjs contracts/Sandbox.sol contracts/compiled.json

//go:embed contracts/compiled.json
var compiledJSON []byte

type contract struct {
	ABI      abi.ABI
	Bytecode hexutil.Bytes
}

var contracts = func() (compiled struct{ Token, Wallet contract }) {
	if err := json.Unmarshal(compiledJSON, &compiled); err != nil {
		panic(err)
	}
	return compiled
}()

// input encodes a call. Its arguments' types are fixed in this package, so a
// mismatch is a bug.
func (c contract) input(method string, arguments ...any) []byte {
	input, err := c.ABI.Pack(method, arguments...)
	if err != nil {
		panic(err)
	}
	return input
}
