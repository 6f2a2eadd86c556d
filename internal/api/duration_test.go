package api

import "testing"

func TestADurationIsWrittenBackInItsShortestUnits(t *testing.T) {
	for typed, want := range map[string]string{
		"0s": "0s", "10ms": "10ms", "30s": "30s", "5m": "5m", "90s": "1m30s", "1d": "24h", "70m": "1h10m", "3601s": "1h0m1s", "60500ms": "1m0.5s",
	} {
		var length duration
		err := length.UnmarshalText([]byte(typed))
		if got, _ := length.MarshalText(); err != nil || string(got) != want {
			t.Errorf("%s: got %s, %v, want %s", typed, got, err, want)
		}
	}
}
