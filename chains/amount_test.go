package chains

import (
	"math/big"
	"testing"
)

func TestAnAmountIsWrittenWithAtLeastTwoDecimals(t *testing.T) {
	for _, c := range []struct {
		units    int64
		decimals uint8
		want     string
	}{
		{0, 6, "0.00"}, {12_500_000, 6, "12.50"}, {1, 6, "0.000001"}, {7, 0, "7.00"}, {30_000_120, 6, "30.00012"}, {100, 2, "1.00"}, {5, 1, "0.50"},
	} {
		if got := NewAmount(big.NewInt(c.units), c.decimals).String(); got != c.want {
			t.Errorf("%d at %d decimals is %s, want %s", c.units, c.decimals, got, c.want)
		}
	}
}

func TestAmountsOfDifferentScalesCompareAndAddByValue(t *testing.T) {
	six, seven := NewAmount(big.NewInt(25_000_000), 6), NewAmount(big.NewInt(250_000_001), 7)
	if six.Cmp(seven) != -1 || six.Add(seven).String() != "50.0000001" || seven.Above(six).String() != "0.0000001" || !six.Above(seven).IsZero() {
		t.Errorf("%s and %s give %s and %s", six, seven, six.Add(seven), seven.Above(six))
	}
	if units, exact := MustAmount("0.0199").Units(2); units.Int64() != 1 || exact {
		t.Errorf("0.0199 is %s cents, exact %v: want 1, not exact", units, exact)
	}
}

func TestOnlyPlainDecimalsAreAmounts(t *testing.T) {
	for _, text := range []string{"", ".", "1.", ".5", "-1", "+1", "1e3", "1,5", "1_000", " 1", "0x10", "1.2.3", "١٢", "1a1", "NaN"} {
		if amount, err := ParseAmount(text); err == nil {
			t.Errorf("%q was read as %s", text, amount)
		}
	}
}

func FuzzParseAmount(f *testing.F) {
	for _, seed := range []string{"0", "49.99", "000.100", "1.000000000000000001", "1e3"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		amount, err := ParseAmount(text)
		if err != nil {
			return
		}
		given, _ := new(big.Rat).SetString(text)
		written, _ := new(big.Rat).SetString(amount.String())
		if again, err := ParseAmount(amount.String()); given.Cmp(written) != 0 || err != nil || !again.Equal(amount) {
			t.Errorf("%q is written as %s: %v", text, amount, err)
		}
	})
}
