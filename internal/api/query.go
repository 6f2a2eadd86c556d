package api

import (
	"fmt"
	"hash/crc32"
	"net/url"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tollbell/tollbell/internal/fault"
)

// checkQuery refuses what would otherwise be passed over, since a list with a
// mistyped filter looks like a true answer.
func checkQuery(operation *huma.Operation, raw string) error {
	query, err := url.ParseQuery(raw)
	if err != nil {
		return fault.Invalid.New("the query cannot be read (%w): percent-encode its values", err)
	}
	var known []string
	for _, parameter := range operation.Parameters {
		if parameter.In == "query" {
			known = append(known, parameter.Name)
		}
	}
	for name, values := range query {
		switch {
		// A list that is always one page takes these too, so that one client reads every list.
		case !slices.Contains(known, name) && name != "limit" && name != "cursor":
			return fault.Invalid.New("%.40q is not one of this route's query parameters %v", name, known)
		case len(values) > 1:
			return fault.Invalid.New("the query gives %s %d times: give it once", name, len(values))
		}
	}
	if given := query.Get("cursor"); given != "" && given != cursorAt(positionOf(given)) {
		return fault.Invalid.New("cursor is not one that a list gave out: pass nextCursor as it came, or leave it out for the first page")
	}
	return nil
}

// cursorAt adds a checksum to a position in the store, where any text would be a place to start.
func cursorAt(position string) string {
	return fmt.Sprintf("%08x.%s", crc32.ChecksumIEEE([]byte(position)), position)
}

func positionOf(given string) string {
	_, position, _ := strings.Cut(given, ".")
	return position
}
