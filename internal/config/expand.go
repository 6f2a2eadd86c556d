package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var variableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)

// expand replaces each ${NAME} with that variable, and $${ with ${. A variable's
// value is not read again, so it can hold anything.
func expand(text string, getenv func(string) (string, bool)) (string, error) {
	if !strings.Contains(text, "${") {
		return text, nil
	}
	var expanded strings.Builder
	for {
		before, after, found := strings.Cut(text, "${")
		if !found {
			return expanded.String() + text, nil
		}
		if plain, escaped := strings.CutSuffix(before, "$"); escaped {
			expanded.WriteString(plain + "${")
			text = after
			continue
		}
		name, rest, closed := strings.Cut(after, "}")
		if name = strings.TrimSpace(name); !closed || !variableName.MatchString(name) {
			return "", errors.New("a variable is written ${NAME}, in letters, digits and underscores: for a plain ${ write $${")
		}
		content, isSet := getenv(name)
		if !isSet {
			return "", fmt.Errorf("the environment variable %.255s is not set: set it, or write the value here", name)
		}
		expanded.WriteString(before + content)
		text = rest
	}
}
