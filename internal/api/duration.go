package api

import (
	"fmt"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tollbell/tollbell/internal/config"
)

// duration is a length of time, written as in the configuration.
type duration time.Duration

// MarshalText writes "5m", and not "5m0s".
func (d duration) MarshalText() ([]byte, error) {
	return []byte(strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(time.Duration(d).String())), nil
}

func (d *duration) UnmarshalText(text []byte) error {
	length, err := config.ParseDuration(string(text))
	if err != nil {
		return fmt.Errorf("%.40q is no length of time: write it with a unit and no sign, such as \"500ms\", \"5m\" or \"1d\"", text)
	}
	*d = duration(length)
	return nil
}

func (duration) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeString, Examples: []any{"5m"}}
}
