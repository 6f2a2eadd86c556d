package store

import (
	"database/sql/driver"
	"encoding/json"
	"fmt"
	"reflect"
	"time"
)

// valuesOf turns a table's field pointers into the plain values that both drivers take.
func valuesOf(fields []any) ([]any, error) {
	for i, field := range fields {
		if valuer, ok := field.(driver.Valuer); ok {
			value, err := valuer.Value()
			if err != nil {
				return nil, err
			}
			fields[i] = value
			continue
		}
		switch value := reflect.ValueOf(field).Elem(); {
		case value.Kind() == reflect.String:
			fields[i] = value.String()
		case value.CanInt():
			fields[i] = value.Int()
		case value.CanUint():
			fields[i] = int64(value.Uint())
		default:
			fields[i] = value.Interface()
		}
	}
	return fields, nil
}

// micros is how a time is stored. The zero time is 0.
func micros(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixMicro()
}

// timeColumn is a time stored as micros.
type timeColumn struct{ at *time.Time }

func (c timeColumn) Value() (driver.Value, error) { return micros(*c.at), nil }

func (c timeColumn) Scan(stored any) error {
	value, ok := stored.(int64)
	if !ok {
		return fmt.Errorf("a stored time is %T, not an integer", stored)
	}
	if *c.at = (time.Time{}); value != 0 {
		*c.at = time.UnixMicro(value).UTC()
	}
	return nil
}

// jsonColumn is a value stored as JSON text.
type jsonColumn struct{ pointer any }

func (c jsonColumn) Value() (driver.Value, error) {
	encoded, err := json.Marshal(c.pointer)
	return string(encoded), err
}

func (c jsonColumn) Scan(stored any) error {
	var raw json.RawMessage
	if err := (rawColumn{&raw}).Scan(stored); err != nil {
		return err
	}
	return json.Unmarshal(raw, c.pointer)
}

// rawColumn is JSON text that is kept byte for byte.
type rawColumn struct{ raw *json.RawMessage }

func (c rawColumn) Value() (driver.Value, error) { return string(*c.raw), nil }

func (c rawColumn) Scan(stored any) error {
	text, ok := stored.(string)
	if !ok {
		return fmt.Errorf("stored JSON is %T, not text", stored)
	}
	if *c.raw = nil; text != "" {
		*c.raw = json.RawMessage(text)
	}
	return nil
}
