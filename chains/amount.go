package chains

import (
	"database/sql/driver"
	"fmt"
	"math/big"
	"strings"
)

const (
	// MaxDecimals is the finest scale of any asset or amount.
	MaxDecimals = 36
	// maxWholeDigits holds any 256-bit integer.
	maxWholeDigits = 78
)

// Amount is an exact quantity: a big integer of base units, and how many
// decimals those have. It is immutable, its zero value is zero, and amounts of
// different scales compare and add by value.
type Amount struct {
	_        [0]func() // == would compare pointers: use Cmp
	units    *big.Int
	decimals uint8
}

// NewAmount returns units / 10^decimals. The caller must not change units later.
func NewAmount(units *big.Int, decimals uint8) Amount {
	return Amount{units: units, decimals: decimals}
}

// ParseAmount reads a plain decimal such as "49.99": no sign, exponent or separator.
func ParseAmount(text string) (Amount, error) {
	if len(text) > maxWholeDigits+1+MaxDecimals {
		return Amount{}, fmt.Errorf("the amount has %d characters: at most %d digits and %d decimals are allowed", len(text), maxWholeDigits, MaxDecimals)
	}
	whole, fraction, hasPoint := strings.Cut(text, ".")
	switch {
	case strings.HasPrefix(text, "-"):
		return Amount{}, fmt.Errorf("%q is negative: an amount must be above zero", text)
	case !isDigits(whole) || hasPoint && !isDigits(fraction):
		return Amount{}, fmt.Errorf("%q is not a decimal number: write digits with an optional point, such as \"49.99\"", text)
	}
	fraction = strings.TrimRight(fraction, "0")
	if len(whole) > maxWholeDigits || len(fraction) > MaxDecimals {
		return Amount{}, fmt.Errorf("%q is too long: at most %d digits and %d decimals are allowed", text, maxWholeDigits, MaxDecimals)
	}
	units, _ := new(big.Int).SetString(whole+fraction, 10)
	return NewAmount(units, uint8(len(fraction))), nil
}

// MustAmount is ParseAmount for constants. It panics on bad text.
func MustAmount(text string) Amount {
	amount, err := ParseAmount(text)
	if err != nil {
		panic(err)
	}
	return amount
}

func isDigits(text string) bool {
	return text != "" && strings.Trim(text, "0123456789") == ""
}

// Units returns the amount in base units of the given decimals, rounded toward
// zero, and whether that is exact.
func (a Amount) Units(decimals uint8) (units *big.Int, exact bool) {
	switch {
	case a.units == nil:
		return new(big.Int), true
	case decimals == a.decimals:
		return new(big.Int).Set(a.units), true
	case decimals > a.decimals:
		return new(big.Int).Mul(a.units, powerOfTen(decimals-a.decimals)), true
	}
	units, rest := new(big.Int).QuoRem(a.units, powerOfTen(a.decimals-decimals), new(big.Int))
	return units, rest.Sign() == 0
}

func powerOfTen(exponent uint8) *big.Int {
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(exponent)), nil)
}

func align(a, b Amount) (x, y *big.Int, decimals uint8) {
	decimals = max(a.decimals, b.decimals)
	x, _ = a.Units(decimals)
	y, _ = b.Units(decimals)
	return x, y, decimals
}

// Cmp returns -1, 0 or 1 as a is below, equal to or above b.
func (a Amount) Cmp(b Amount) int {
	x, y, _ := align(a, b)
	return x.Cmp(y)
}

// Equal reports whether a and b have the same value.
func (a Amount) Equal(b Amount) bool { return a.Cmp(b) == 0 }

// IsZero reports whether a is zero.
func (a Amount) IsZero() bool { return a.units == nil || a.units.Sign() == 0 }

// Add returns a + b.
func (a Amount) Add(b Amount) Amount {
	x, y, decimals := align(a, b)
	return NewAmount(x.Add(x, y), decimals)
}

// Above returns how far a exceeds b: a - b, or zero.
func (a Amount) Above(b Amount) Amount {
	x, y, decimals := align(a, b)
	if x.Cmp(y) <= 0 {
		return Amount{}
	}
	return NewAmount(x.Sub(x, y), decimals)
}

// Mul returns a × b.
func (a Amount) Mul(b Amount) Amount {
	x, _ := a.Units(a.decimals)
	y, _ := b.Units(b.decimals)
	return NewAmount(x.Mul(x, y), a.decimals+b.decimals)
}

// String writes the amount with at least two decimals and no other trailing
// zero ("12.50"), so that equal amounts are equal strings.
func (a Amount) String() string {
	if a.IsZero() {
		return "0.00"
	}
	digits := a.units.String()
	if missing := int(a.decimals) + 1 - len(digits); missing > 0 {
		digits = strings.Repeat("0", missing) + digits
	}
	point := len(digits) - int(a.decimals)
	fraction := strings.TrimRight(digits[point:], "0")
	return digits[:point] + "." + fraction + "00"[min(len(fraction), 2):]
}

// MarshalText writes the amount as String does.
func (a Amount) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads the amount as ParseAmount does.
func (a *Amount) UnmarshalText(text []byte) (err error) {
	*a, err = ParseAmount(string(text))
	return err
}

// Value stores the amount as its String.
func (a Amount) Value() (driver.Value, error) { return a.String(), nil }

// Scan reads an amount that Value stored.
func (a *Amount) Scan(stored any) error {
	text, ok := stored.(string)
	if !ok {
		return fmt.Errorf("a stored amount is %T, not text", stored)
	}
	return a.UnmarshalText([]byte(text))
}
