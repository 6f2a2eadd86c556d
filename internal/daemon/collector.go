package daemon

import (
	"os"
	"runtime/debug"
)

// relaxCollector has garbage collected half as often, unless the operator has
// set GOGC. Little stays live, so that costs little memory.
func relaxCollector() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(200)
	}
}
