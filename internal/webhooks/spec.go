package webhooks

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
)

// The limits on an endpoint's options.
const (
	MaxRetries = 100
	MaxTimeout = 5 * time.Minute

	maxConcurrent = 1000
	minRate       = 0.001
	maxRate       = 1_000_000
)

// Spec is an endpoint as its merchant describes it. Only URL is required.
type Spec struct {
	URL    string
	Format delivery.Format
	// Secret is generated if empty, unless the format can go unsigned.
	Secret string
	// Events is empty for the format's own.
	Events []string
	delivery.Options
	Paused bool
	// Place is where the configuration file declares it, for errors.
	Place string
}

// NewID returns an id for Create.
func NewID() delivery.EndpointID { return ids.New[delivery.EndpointID]("whk") }

func (s Spec) formatFor(owner merchant.Merchant) delivery.Format {
	isOther := func(name string) bool { return !strings.HasPrefix(name, "request.") }
	switch {
	case s.Format != "":
		return s.Format
	case owner.DefaultFormat != "":
		return delivery.Format(owner.DefaultFormat)
	case len(s.Events) > 0 && !slices.ContainsFunc(s.Events, isOther):
		return format.AgentGate.Name
	}
	return format.Standard.Name
}

// apply checks all of a spec but its URL, and writes it over an endpoint.
func (r *Registry) apply(endpoint *delivery.Endpoint, spec Spec, name delivery.Format) error {
	wire, err := format.Choose(name)
	if err != nil {
		return err
	}
	if err := subscribe(endpoint, wire, spec.Events); err != nil {
		return err
	}
	endpoint.URL, endpoint.Format, endpoint.Options, endpoint.Disabled = spec.URL, name, spec.Options, ""
	if spec.Paused {
		endpoint.Disabled = delivery.Paused
	}
	if err := checkSecret(spec.Secret); err != nil {
		return err
	}
	if spec.Secret != "" || wire.SecretOptional {
		endpoint.Secret = r.Sealer.Seal(spec.Secret)
	} else if endpoint.Secret == "" {
		endpoint.Secret = r.Sealer.Seal(newSecret())
	}
	return checkOptions(spec.Options, wire)
}

func subscribe(endpoint *delivery.Endpoint, wire *format.Format, names []string) error {
	types, err := wire.Subscribe(names)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrEvents, err)
	}
	endpoint.Events, endpoint.Types = names, types
	return nil
}

func checkOptions(options delivery.Options, wire *format.Format) error {
	switch rate := options.RateLimit; {
	case len(options.Retry) > MaxRetries:
		return fault.Invalid.New("retry lists more than %d waits", MaxRetries)
	case slices.ContainsFunc(options.Retry, func(wait time.Duration) bool { return wait < 0 || wait > delivery.MaxWait }):
		return fault.Invalid.New("each wait in retry must be from 0s to %.0fh", delivery.MaxWait.Hours())
	case options.Timeout != 0 && options.Timeout < time.Millisecond, options.Timeout > MaxTimeout:
		return fault.Invalid.New("timeout must be from 1ms to %.0fs", MaxTimeout.Seconds())
	case options.MaxConcurrent < 0 || options.MaxConcurrent > maxConcurrent:
		return fault.Invalid.New("the most attempts at once must be from 1 to %d", maxConcurrent)
	case rate != 0 && !(rate >= minRate && rate <= maxRate):
		return fault.Invalid.New("the rate limit must be from %v to %d attempts a second, or 0 for none", minRate, maxRate)
	case (options.LegacySecretHeaders || options.TimestampedSignature) && wire != format.X402layer:
		return fault.Invalid.New("legacy secret headers and the timestamped signature are options of the x402layer format, not of %s", wire.Name)
	}
	return nil
}
