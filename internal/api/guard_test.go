package api

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
)

// The guard's quick scan must agree with a real decoder on every valid body.
func FuzzCheckJSON(f *testing.F) {
	for _, seed := range []string{`{"a":"\\u0000"}`, `{"a":"\u0000"}`, `["\"[[["]`, strings.Repeat("[", 33) + strings.Repeat("]", 33), `"eyJzdWNjZXNzIjp0cnVlfQ=="`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		refusal := checkJSON(body)
		if !json.Valid(body) || !bytes.Equal(body, bytes.ToValidUTF8(body, nil)) {
			return
		}
		decoder, depth, bad := json.NewDecoder(bytes.NewReader(body)), 0, false
		decoder.UseNumber()
		for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
			if token == json.Delim('[') || token == json.Delim('{') {
				depth++
			} else if _, closes := token.(json.Delim); closes {
				depth--
			}
			text, _ := token.(string)
			bad = bad || depth > maxDepth || strings.Contains(text, "\x00")
		}
		if bad != (refusal != nil) {
			t.Errorf("%q: the guard says %v", body, refusal)
		}
		var response settleResponse
		if refusal == nil && json.Unmarshal(body, &response) == nil && strings.Contains(response.ErrorReason+response.Network, "\x00") {
			t.Errorf("%q smuggles a NUL in", body)
		}
	})
}
