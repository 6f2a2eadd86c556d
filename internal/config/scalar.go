package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/weburl"
)

const (
	maxTextSize = 8 << 10
	maxNameSize = 200
	day         = 24 * time.Hour
)

// parser reads a scalar's text. Its errors never repeat the text, which may be a
// secret in the wrong place.
type parser[T any] func(text string) (T, error)

// read returns a scalar's value, or the fallback if it is left out or wrong.
func read[T any](v *value, fallback T, parse parser[T]) T {
	if v == nil {
		return fallback
	}
	if v.shape != scalarShape {
		v.fail("this must be a single value, not a list or table: remove the brackets")
		return fallback
	}
	text, err := expand(v.source, v.file.getenv)
	if err == nil && len(text) > maxTextSize {
		err = fmt.Errorf("this is over the limit of %d bytes: shorten it", maxTextSize)
	}
	var parsed T
	if err == nil {
		parsed, err = parse(strings.TrimFunc(text, isBlank))
	}
	if err != nil {
		v.fail("%v", err)
		return fallback
	}
	return parsed
}

// readList returns a list's good values. It is nil only if the key is left out.
func readList[T any](v *value, parse parser[T]) []T {
	if v == nil {
		return nil
	}
	list := []T{}
	for _, item := range v.items() {
		var none T
		if parsed := read(item, none, parse); !item.failed {
			list = append(list, parsed)
		}
	}
	return list
}

// withoutEcho hides the text in the errors of another package's parser.
func withoutEcho[T any](parse parser[T]) parser[T] {
	return func(text string) (T, error) {
		parsed, err := parse(text)
		if err != nil {
			err = errors.New(strings.ReplaceAll(err.Error(), strconv.Quote(text), "this"))
		}
		return parsed, err
	}
}

// optional lets the empty string mean none.
func optional(parse parser[string]) parser[string] {
	return func(text string) (string, error) {
		if text == "" {
			return "", nil
		}
		return parse(text)
	}
}

func parseText(text string) (string, error) {
	switch {
	case text == "":
		return "", errors.New("this is empty: give it a value, or set the variable that it names")
	case strings.ContainsFunc(text, unicode.IsControl):
		return "", errors.New("this holds a line break or control character: remove it, or use single quotes to keep a backslash")
	}
	return text, nil
}

// parseSecret refuses a variable that lacks its braces, whose name would become the secret.
func parseSecret(text string) (string, error) {
	if name, found := strings.CutPrefix(text, "$"); found && variableName.MatchString(name) && name == strings.ToUpper(name) {
		return "", errors.New("this looks like a variable, and would be taken as plain text: write it with braces, as ${NAME}")
	}
	return parseText(text)
}

func parseName(text string) (string, error) {
	if len(text) > maxNameSize {
		return "", fmt.Errorf("this is over the limit of %d bytes: shorten it", maxNameSize)
	}
	return parseText(text)
}

func parseWord(text string) (string, error) { return parseName(strings.ToLower(text)) }

func oneOf(choices ...string) parser[string] {
	return func(text string) (string, error) {
		if text = strings.ToLower(text); !slices.Contains(choices, text) {
			return "", errors.New("unknown value: " + suggest(text, choices))
		}
		return text, nil
	}
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, errors.New("this must be true or false")
}

func plainNumber(text string) string {
	return strings.ReplaceAll(strings.TrimPrefix(text, "+"), "_", "")
}

func integer[T int | uint8 | uint16 | uint64](least, most T) parser[T] {
	return func(text string) (T, error) {
		digits, base := strings.TrimSuffix(plainNumber(text), ".0"), 10
		if hex, isHex := strings.CutPrefix(digits, "0x"); isHex {
			digits, base = hex, 16
		}
		number, err := strconv.ParseUint(digits, base, 64)
		if err != nil || number < uint64(least) || number > uint64(most) {
			return 0, fmt.Errorf("this must be a whole number from %d to %d, in plain digits", least, most)
		}
		return T(number), nil
	}
}

// parseRate reads a number of times a second.
func parseRate(text string) (float64, error) {
	const least, most = 0.001, 100_000
	rate, err := strconv.ParseFloat(plainNumber(text), 64)
	if err == nil && (rate == 0 || rate >= least && rate <= most) {
		return rate, nil
	}
	return 0, fmt.Errorf("this must be a number a second from %v to %d, or 0 for no limit", least, most)
}

func parseAmount(text string) (chains.Amount, error) {
	amount, err := chains.ParseAmount(plainNumber(text))
	if err != nil {
		return amount, fmt.Errorf(`this must be a decimal such as "49.99", with no sign, exponent or comma and at most %d decimals`, chains.MaxDecimals)
	}
	return amount, nil
}

// duration takes its bounds as the file would spell them.
func duration(least, most string) parser[time.Duration] {
	low, _ := ParseDuration(least)
	high, _ := ParseDuration(most)
	return func(text string) (time.Duration, error) {
		length, err := ParseDuration(text)
		if err == nil && (length < low || length > high) {
			err = fmt.Errorf("this must be from %s to %s", least, most)
		}
		return length, err
	}
}

// ParseDuration reads a length of time, which may be in days.
func ParseDuration(text string) (time.Duration, error) {
	const maxDays = 100_000
	unreadable := errors.New(`this must be a number with a unit (ms, s, m, h or d), such as "200ms", "5m" or "90d"`)
	text = strings.ToLower(strings.Join(strings.Fields(text), ""))
	var days float64
	if count, rest, hasDays := strings.Cut(text, "d"); hasDays {
		var err error
		if days, err = strconv.ParseFloat(count, 64); err != nil || !(days >= 0 && days <= maxDays) {
			return 0, unreadable
		}
		text = "0s" + rest
	}
	length, err := time.ParseDuration(text)
	if length += time.Duration(days * float64(day)); err != nil || length < 0 {
		return 0, unreadable
	}
	return length, nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Unmap().Prefix(address.Unmap().BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, errors.New(`this must be one IP address or range, such as "10.0.0.0/8"`)
	}
	return prefix.Masked(), nil
}

func urlWith(schemes ...string) parser[string] {
	return func(text string) (string, error) {
		if strings.ContainsFunc(text, isBlank) || strings.Contains(text, ",http") || strings.Contains(text, ",ws") {
			return "", errors.New(`this must be one URL, with no spaces: where several are allowed, write ["https://…", "https://…"]`)
		}
		scheme, rest, _ := strings.Cut(text, ":")
		return strings.ToLower(scheme) + ":" + rest, weburl.Check("this", text, schemes...)
	}
}

var (
	parseWebURL  = urlWith("https", "http")
	parseNodeURL = urlWith("https", "http", "wss", "ws")
)
