// Package apitest calls the API as a merchant's server would, for tests.
package apitest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
)

// Client calls one server with one key.
type Client struct {
	T        testing.TB
	URL, Key string
}

// Reply is a response, or any other JSON to look into.
type Reply struct {
	Status int
	Body   []byte
}

// Do makes a request. Headers are pairs of name and value.
func (c Client) Do(method, path, body string, headers ...string) Reply {
	c.T.Helper()
	request, err := http.NewRequestWithContext(c.T.Context(), method, c.URL+path, strings.NewReader(body))
	if err != nil {
		c.T.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/json")
	if c.Key != "" {
		request.Header.Set("Authorization", "Bearer "+c.Key)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		c.T.Fatal(err)
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	if err != nil {
		c.T.Fatal(err)
	}
	return Reply{response.StatusCode, content}
}

// Want makes a request that must get the status.
func (c Client) Want(status int, method, path, body string, headers ...string) Reply {
	c.T.Helper()
	reply := c.Do(method, path, body, headers...)
	if reply.Status != status {
		c.T.Fatalf("%s %s: got %d %s, want %d", method, path, reply.Status, reply.Body, status)
	}
	return reply
}

// Get reads a path that must answer 200.
func (c Client) Get(path string) Reply {
	c.T.Helper()
	return c.Want(http.StatusOK, http.MethodGet, path, "")
}

// Create posts a body, formatted as by fmt.Sprintf, that must answer 201.
func (c Client) Create(path, format string, args ...any) Reply {
	c.T.Helper()
	return c.Want(http.StatusCreated, http.MethodPost, path, fmt.Sprintf(format, args...))
}

// Field returns the value at a dotted path such as "options.0.amount": a string
// bare, anything else as JSON, and "" if absent. "items.#" counts an array.
func (r Reply) Field(path string) string {
	value := json.RawMessage(r.Body)
	for name := range strings.SplitSeq(path, ".") {
		var object map[string]json.RawMessage
		var array []json.RawMessage
		index, notIndex := strconv.Atoi(name)
		switch {
		case json.Unmarshal(value, &object) == nil:
			value = object[name]
		case json.Unmarshal(value, &array) != nil:
			return ""
		case name == "#":
			return strconv.Itoa(len(array))
		case notIndex == nil && index < len(array):
			value = array[index]
		default:
			return ""
		}
	}
	text := string(value)
	_ = json.Unmarshal(value, &text) // only a string is unquoted
	return text
}

// Expect fails the test unless each path, in pairs of path and value, has its value.
func (r Reply) Expect(t testing.TB, pairs ...string) Reply {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if got := r.Field(pairs[i]); got != pairs[i+1] {
			t.Errorf("%s is %q, want %q in %s", pairs[i], got, pairs[i+1], r.Body)
		}
	}
	return r
}
