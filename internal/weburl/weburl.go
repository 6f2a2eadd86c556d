// Package weburl judges the form of a URL that a user typed. Where Tollbell may
// send a request is for package egress to say.
package weburl

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// Check refuses a URL with no host, or with none of the schemes. Its error calls
// the URL name, and never repeats it, since it may hold a secret.
func Check(name, text string, schemes ...string) error {
	parsed, err := url.Parse(text)
	if err != nil || parsed.Hostname() == "" || !slices.Contains(schemes, parsed.Scheme) {
		return fmt.Errorf("%s must be a URL that starts with %s://", name, strings.Join(schemes, ":// or "))
	}
	return nil
}
