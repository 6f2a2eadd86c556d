package format

import (
	"encoding/json"
	"maps"
	"strings"
	"unicode"
)

// fields is a JSON object whose values are passed on untouched.
type fields map[string]json.RawMessage

// bothSpellings returns an event's data with each field in snake_case too.
// Nested objects, metadata among them, are left alone.
func bothSpellings(data json.RawMessage) (fields, error) {
	var camel fields
	if err := json.Unmarshal(data, &camel); err != nil {
		return nil, err
	}
	both := make(fields, 2*len(camel))
	maps.Copy(both, camel)
	for name, value := range camel {
		both[snakeCase(name)] = value
	}
	return both, nil
}

func snakeCase(camel string) string {
	var snake strings.Builder
	for _, letter := range camel {
		if unicode.IsUpper(letter) {
			snake.WriteByte('_')
		}
		snake.WriteRune(unicode.ToLower(letter))
	}
	return snake.String()
}

// convert encodes an event's data in a vendor's shape.
func convert[From, To any](data json.RawMessage, reshape func(From) To) (json.RawMessage, error) {
	var from From
	if err := json.Unmarshal(data, &from); err != nil {
		return nil, err
	}
	return json.Marshal(reshape(from))
}

// passOn encodes the data of an event for which a snake_case vendor has no shape.
func passOn(data json.RawMessage) (json.RawMessage, error) {
	both, err := bothSpellings(data)
	if err != nil {
		return nil, err
	}
	return json.Marshal(both)
}

// The first pair keeps an escaped backslash from being read as the start of an escape.
var needlessEscapes = strings.NewReplacer(`\\`, `\\`, `\u003c`, "<", `\u003e`, ">", `\u0026`, "&", `\u2028`, "\u2028", `\u2029`, "\u2029")

// encode spells text as JavaScript does, because some receivers check the
// signature against JSON.stringify of the parsed body.
func encode[T any](envelope T) ([]byte, error) {
	encoded, err := json.Marshal(envelope)
	return []byte(needlessEscapes.Replace(string(encoded))), err
}
