package chains

import (
	"context"
	"encoding/json"
	"time"
)

// Auditor is a Chain that can tell from balances that a scan missed something.
// A chain need not be one.
type Auditor interface {
	// Audit does one bounded round of checking, beside the scan. Blocks up to
	// query.To are scanned and stored, and query.After is unused. The notes are
	// those of the last Audit whose results were stored, or empty.
	Audit(ctx context.Context, query Query, notes json.RawMessage) (Audit, error)
}

// Audit is what one round of checking balances found.
type Audit struct {
	// Found is what the scan may have missed. It may repeat what is stored.
	Found Range
	// Doubts are the gains that it has given up explaining. Each is told once.
	Doubts []Doubt
	// Notes is whatever the next Audit should be told.
	Notes json.RawMessage
}

// Doubt is a run of blocks in which a watched account gained more than the
// transactions that could be read explain.
type Doubt struct {
	// Account names it for a person.
	Account string
	// From and To are both included.
	From, To uint64
	// Since is no later than the time of block From. It is zero if unknown.
	Since time.Time
	// Reason says why the blocks were not read.
	Reason string
}
