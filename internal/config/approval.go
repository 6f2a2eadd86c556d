package config

import (
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
)

// ApprovalLimit is how much of a currency may be sent within a rolling window without approval.
type ApprovalLimit struct {
	// Currency is spelled as a chain's assets spell it.
	Currency string
	Amount   chains.Amount
	Window   time.Duration
}

func readApprovalLimits(merchant *value, opened openedChains) (limits []ApprovalLimit) {
	currencies := claims[string]{}
	for _, table := range merchant.field("approval_limits").tables(approvalSection) {
		limit := ApprovalLimit{
			Currency: read(table.require("currency", `"USDC"`), "", parseSymbol),
			Amount:   read(table.require("amount", `"1000"`), chains.Amount{}, parseAmount),
			Window:   read(table.field("window"), approvals.DefaultWindow, duration("1m", "365d")),
		}
		if symbol, listed := opened.symbol(limit.Currency); listed {
			limit.Currency = symbol
		} else if limit.Currency != "" && !opened.incomplete {
			// A misspelt currency would leave the real one with no limit.
			table.field("currency").fail("no chain has an asset with this symbol")
		}
		if first := currencies.claim(strings.ToLower(limit.Currency), table); first != nil {
			table.field("currency").fail("the limit on line %d has the same currency: remove one", first.line())
		}
		limits = append(limits, limit)
	}
	return limits
}
