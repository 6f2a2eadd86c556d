// Package egress keeps requests to merchants' URLs out of the operator's own
// network: HTTPS to public addresses only, unless a range is allowed.
package egress

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/fault"
)

const (
	maxURLLength  = 2048
	lookupTimeout = 2 * time.Second
)

// ErrNotHTTPS is the cause when a URL is refused for its scheme.
var ErrNotHTTPS = errors.New("the URL must start with https://")

// Guard decides which addresses may be reached.
type Guard struct {
	allowed []netip.Prefix
	lookup  func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// New returns a Guard that also lets the allowed ranges be reached, by plain HTTP too.
func New(allowed []netip.Prefix) *Guard {
	return &Guard{allowed: allowed, lookup: net.DefaultResolver.LookupNetIP}
}

// CheckURL refuses, with a fault.Invalid, a URL that Client would not reach. A
// name that does not resolve yet passes, since each connection is checked too.
func (g *Guard) CheckURL(ctx context.Context, text string) error {
	target, err := g.parse(text)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	addresses, _ := g.lookup(ctx, "ip", target.Hostname())
	if len(addresses) == 0 && target.Scheme == "http" {
		return errPlain()
	}
	for _, address := range addresses {
		// One is enough: localhost is also ::1 where only 127.0.0.0/8 is allowed.
		if err = g.checkAddress(address, target.Scheme); err == nil {
			break
		}
	}
	return err
}

// CheckURLOffline is CheckURL without looking up a name, for use in a transaction.
func (g *Guard) CheckURLOffline(text string) error {
	_, err := g.parse(text)
	return err
}

func (g *Guard) parse(text string) (*url.URL, error) {
	if len(text) > maxURLLength {
		return nil, fault.Invalid.New("the URL is longer than %d characters", maxURLLength)
	}
	target, err := url.Parse(text)
	switch {
	case err != nil || target.Scheme == "" || strings.Contains(text, " "):
		return nil, fault.Invalid.New("the URL cannot be read: write it as https://shop.example/hooks")
	case target.Scheme != "https" && target.Scheme != "http":
		return nil, fault.Invalid.New("%w", ErrNotHTTPS)
	case target.Hostname() == "":
		return nil, fault.Invalid.New("the URL names no host: write it as https://shop.example/hooks")
	case target.User != nil:
		return nil, fault.Invalid.New("the URL holds a user name or password: remove it, and check each request's signature instead")
	case target.Scheme == "http" && len(g.allowed) == 0:
		return nil, errPlain()
	}
	if port, err := strconv.ParseUint(target.Port(), 10, 16); target.Port() != "" && (err != nil || port == 0) {
		return nil, fault.Invalid.New("the URL's port must be from 1 to 65535")
	}
	if address, err := netip.ParseAddr(target.Hostname()); err == nil {
		return target, g.checkAddress(address, target.Scheme)
	}
	// Some resolvers read 2130706433 and 0x7f.1 as addresses. No real name ends in a number.
	labels := strings.Split(strings.TrimSuffix(target.Hostname(), "."), ".")
	if _, err := strconv.ParseUint(labels[len(labels)-1], 0, 64); err == nil {
		return nil, fault.Invalid.New("the URL's host is neither a name nor an address in the usual spelling")
	}
	return target, nil
}

func (g *Guard) checkAddress(address netip.Addr, scheme string) error {
	address = address.Unmap().WithZone("")
	switch {
	case within(g.allowed, address):
		return nil
	case !isPublic(address):
		return fault.Invalid.New("the URL leads to an address that is not public: the operator can allow its range with allow_networks under [delivery]")
	case scheme != "https":
		return errPlain()
	}
	return nil
}

func errPlain() error {
	return fault.Invalid.New("%w: plain HTTP reaches only the ranges in allow_networks under [delivery]", ErrNotHTTPS)
}

var (
	// special lists IANA's special-purpose ranges that netip has no test for,
	// and Azure's host address.
	special = prefixes("0.0.0.0/8", "100.64.0.0/10", "168.63.129.16/32", "192.0.0.0/24", "192.0.2.0/24", "192.88.99.0/24",
		"198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24", "240.0.0.0/4", "2001::/23", "2001:db8::/32", "2002::/16", "3fff::/20")
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")
)

func isPublic(address netip.Addr) bool {
	if nat64.Contains(address) {
		address = netip.AddrFrom4([4]byte(address.AsSlice()[12:]))
	}
	return address.IsGlobalUnicast() && !address.IsPrivate() && !within(special, address) &&
		(address.Is4() || globalIPv6.Contains(address))
}

func within(ranges []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(ranges, func(prefix netip.Prefix) bool { return prefix.Contains(address) })
}

func prefixes(texts ...string) []netip.Prefix {
	parsed := make([]netip.Prefix, len(texts))
	for i, text := range texts {
		parsed[i] = netip.MustParsePrefix(text)
	}
	return parsed
}
