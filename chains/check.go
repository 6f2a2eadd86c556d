package chains

import "strings"

// Severity is how much a Finding matters.
type Severity string

// The severities.
const (
	Fine    Severity = "ok"
	Warning Severity = "warning"
	// Unreachable is a node that gave no answer to judge.
	Unreachable Severity = "unreachable"
	// Misconfigured is an answer that contradicts the configuration.
	Misconfigured Severity = "error"
)

// Finding is one result of Chain.Check.
type Finding struct {
	// Node is NodeHealth.Name, or empty for the chain as a whole.
	Node     string
	Severity Severity
	// Message says what was found and, if it is bad, the cure.
	Message string
}

// String is the message, with the node that it is about.
func (f Finding) String() string {
	if f.Node == "" || strings.HasPrefix(f.Message, "node ") {
		return f.Message
	}
	return "node " + f.Node + ": " + f.Message
}

// NodeHealth is one node's state and counters.
type NodeHealth struct {
	// Name is its place in the list and its host, with no path or key.
	Name      string `json:"name"`
	Healthy   bool   `json:"healthy"`
	Head      uint64 `json:"head"`
	Calls     uint64 `json:"calls"`
	Errors    uint64 `json:"errors"`
	LastError string `json:"lastError,omitempty"`
}
