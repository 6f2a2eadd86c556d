// Package fault marks the errors that are the caller's to mend. Their text is
// shown to the caller; any other error's is only logged.
package fault

import (
	"errors"
	"fmt"
)

// Kind is what sort of mistake it is. Test for one with errors.Is.
type Kind string

// The kinds.
const (
	Invalid      Kind = "invalid"
	NotFound     Kind = "not found"
	Conflict     Kind = "conflict"
	Unauthorized Kind = "unauthorized"
	Forbidden    Kind = "forbidden"
	TooMany      Kind = "too many requests"
	// Unavailable is worth trying again unchanged.
	Unavailable Kind = "unavailable"
)

func (k Kind) Error() string { return string(k) }

// New returns an error of this kind, formatted as by fmt.Errorf.
func (k Kind) New(format string, args ...any) error {
	return marked{k, fmt.Errorf(format, args...)}
}

// Status is the kind's HTTP status.
func (k Kind) Status() int {
	return map[Kind]int{Invalid: 422, NotFound: 404, Conflict: 409, Unauthorized: 401, Forbidden: 403, TooMany: 429, Unavailable: 503}[k]
}

// Of returns an error's kind, if it has one.
func Of(err error) (Kind, bool) { return errors.AsType[Kind](err) }

type marked struct {
	kind Kind
	error
}

func (m marked) Unwrap() []error { return []error{m.kind, m.error} }
