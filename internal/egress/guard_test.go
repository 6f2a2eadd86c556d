package egress

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/fault"
)

// offline returns a Guard that looks nothing up. These tests open no connection.
func offline(allowed ...string) *Guard {
	names := map[string]string{"shop.example": "93.184.215.14", "inside.example": "10.1.2.3", "localhost": "::1 127.0.0.1"}
	return &Guard{allowed: prefixes(allowed...), lookup: func(_ context.Context, _, host string) (found []netip.Addr, _ error) {
		for text := range strings.FieldsSeq(strings.TrimSpace(names[host] + " " + host)) {
			if address, err := netip.ParseAddr(text); err == nil {
				found = append(found, address)
			}
		}
		return found, nil
	}}
}

func TestOnlyPublicAddressesArePublic(t *testing.T) {
	for want, list := range map[bool]string{
		true: "93.184.215.14 172.32.0.1 ::ffff:93.184.215.14 2606:4700::1 64:ff9b::5db8:d70e",
		false: "0.0.0.0 0.1.2.3 127.0.0.1 10.0.0.1 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 198.18.0.1 224.0.0.1 255.255.255.255 " +
			":: ::1 ::ffff:10.0.0.1 ::10.0.0.1 fe80::1%eth0 fd00::1 fec0::1 ff02::1 64:ff9b::a00:1 64:ff9b:1::1 2002:a00:1:: 2001::1",
	} {
		for text := range strings.FieldsSeq(list) {
			if err := offline().checkAddress(netip.MustParseAddr(text), "https"); (err == nil) != want {
				t.Errorf("%s: %v", text, err)
			}
		}
	}
}

func TestAURLIsRefusedWithTheCure(t *testing.T) {
	strict, lax := offline(), offline("127.0.0.0/8", "10.0.0.0/8")
	for _, test := range []struct {
		guard      *Guard
		url, cause string
	}{
		{strict, "https://shop.example/hooks?a=b", ""},
		{strict, "https://unborn.example", ""},
		{strict, "http://shop.example", "https://"},
		{strict, "https://inside.example", "allow_networks"},
		{strict, "https://localhost", "allow_networks"},
		{strict, "https://[::ffff:127.0.0.1]", "allow_networks"},
		{strict, "https://2130706433", "usual spelling"},
		{strict, "https://0x7f.1", "usual spelling"},
		{strict, "https://me:word@shop.example", "password"},
		{strict, "https://shop.example:70000", "port"},
		{strict, "https:///hooks", "no host"},
		{strict, "shop.example/hooks", "cannot be read"},
		{strict, "https://shop.example/" + strings.Repeat("a", maxURLLength), "longer"},
		{lax, "http://localhost:8421", ""},
		{lax, "http://inside.example", ""},
		{lax, "http://shop.example", "https://"},
		{lax, "http://unborn.example", "https://"},
		{lax, "https://192.168.0.1", "allow_networks"},
	} {
		err := test.guard.CheckURL(t.Context(), test.url)
		if errors.Is(err, fault.Invalid) != (test.cause != "") || err != nil && !strings.Contains(err.Error(), test.cause) {
			t.Errorf("%.40s: %v", test.url, err)
		}
	}
}
