package daemon

import (
	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/evm"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/chains/stellar"
)

// Kinds lists the chains that Tollbell can read. A new one is added here.
func Kinds() []chains.Kind { return []chains.Kind{evm.Kind, solana.Kind, stellar.Kind, kin.Kind} }
