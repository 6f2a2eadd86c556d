package chains

import (
	"fmt"
	"strconv"
	"strings"
)

// Level is a rule for when a block counts as confirmed: Safe, Finalized, or a
// depth made by Depth.
type Level string

// The levels that a node itself reports.
const (
	Safe      Level = "safe"
	Finalized Level = "finalized"
)

const maxDepth = 1_000_000

// Depth is the level reached after so many blocks, counting a payment's own.
func Depth(blocks uint64) Level { return Level(strconv.FormatUint(blocks, 10)) }

// ParseLevel reads "safe", "finalized" or a number of blocks.
func ParseLevel(text string) (Level, error) {
	level := Level(strings.ToLower(strings.TrimSpace(text)))
	if level == Safe || level == Finalized {
		return level, nil
	}
	blocks, err := strconv.ParseUint(string(level), 10, 64)
	if err != nil || blocks == 0 || blocks > maxDepth {
		return "", fmt.Errorf("%q is no confirmation level: use a number of blocks from 1 to %d, \"safe\" or \"finalized\"", text, maxDepth)
	}
	return Depth(blocks), nil
}

// Tip is how far a chain has come. Where every block is final, all three are
// the same block.
type Tip struct {
	Head Block
	// Safe and Finalized are zero unless Source.Tip was asked for them.
	Safe, Finalized uint64
}

// Height returns the highest block that has reached the level.
func (t Tip) Height(level Level) uint64 {
	switch level {
	case Safe:
		return t.Safe
	case Finalized:
		return t.Finalized
	}
	blocks, err := strconv.ParseUint(string(level), 10, 64)
	if err != nil || blocks == 0 || blocks > t.Head.Number {
		return 0
	}
	return t.Head.Number + 1 - blocks
}
