package approvals

import (
	"fmt"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/merchant"
)

// DefaultWindow is that of a limit that names none.
const DefaultWindow = 24 * time.Hour

// Limit is how much of a currency may go out in any Window, on all networks
// together, before each further send needs approval.
type Limit struct {
	Merchant merchant.ID
	// Currency is spelled as Symbol spells it.
	Currency string
	Amount   chains.Amount
	Window   time.Duration
	// Managed says that the configuration file declares it.
	Managed bool
}

// Symbol is the one spelling under which a currency is counted.
func Symbol(currency string) string { return strings.ToUpper(strings.TrimSpace(currency)) }

// Spend is amounts by Symbol.
type Spend map[string]chains.Amount

// Objection says why an amount needs approval, given what else was spent in
// the window. It is empty if none is needed.
func (l Limit) Objection(amount chains.Amount, earlier []Spend) string {
	total := amount
	for _, spend := range earlier {
		total = total.Add(spend[l.Currency])
	}
	if amount.IsZero() || total.Cmp(l.Amount) <= 0 {
		return ""
	}
	return fmt.Sprintf("it makes %s %s within %s, and the limit is %s", total, l.Currency, l.Window, l.Amount)
}
