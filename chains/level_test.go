package chains

import "testing"

func TestADepthCountsThePaymentsOwnBlock(t *testing.T) {
	tip := Tip{Head: Block{Number: 100}, Safe: 70, Finalized: 40}
	for text, want := range map[string]uint64{"1": 100, "3": 98, "101": 0, " Safe ": 70, "finalized": 40} {
		if level, err := ParseLevel(text); err != nil || tip.Height(level) != want {
			t.Errorf("%q reaches block %d, want %d: %v", text, tip.Height(level), want, err)
		}
	}
	for _, text := range []string{"0", "-1", "latest", ""} {
		if _, err := ParseLevel(text); err == nil {
			t.Errorf("%q was taken for a level", text)
		}
	}
}
