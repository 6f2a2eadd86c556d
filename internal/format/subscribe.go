package format

import (
	"slices"
	"strings"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
)

const maxEventNames = 100

// neverSent lists vendors' names for what does not happen here. They are
// accepted so that a registration written for the vendor works as it is.
var neverSent = []string{
	"subscription.*", "dispute.*", "account.updated", "webhook.test",
	"credits.low", "credits.depleted", "credits.recharged",
	"payment.attempt_created", "settlement.failed", "link.expired",
	"reservation.created", "reservation.released", "reservation.claimed",
	"request.approved", "request.denied", "request.escalated", "test",
}

// Subscribe returns the types that an endpoint's event names stand for. A name
// may be "*", or end in ".*".
func (f *Format) Subscribe(names []string) ([]events.Type, error) {
	if len(names) == 0 {
		return f.Own, nil
	}
	if len(names) > maxEventNames {
		return nil, fault.Invalid.New("events lists more than %d names: use \"*\" for all", maxEventNames)
	}
	var types []events.Type
	for _, name := range names {
		matched := typesNamed(name)
		isVendors := len(name) <= 100 && slices.ContainsFunc(neverSent, func(pattern string) bool { return matches(pattern, name) })
		if len(matched) == 0 && !isVendors {
			return nil, fault.Invalid.New("%.60q is no event: choose from %v", name, events.Subscribable())
		}
		types = append(types, matched...)
	}
	slices.Sort(types)
	return slices.Compact(types), nil
}

func typesNamed(name string) []events.Type {
	switch name {
	case string(delivery.Everything):
		return []events.Type{delivery.Everything}
	case paymentCompleted:
		return []events.Type{events.PaymentSucceeded}
	}
	return slices.DeleteFunc(events.Subscribable(), func(kind events.Type) bool { return !matches(name, string(kind)) })
}

func matches(pattern, name string) bool {
	family, isFamily := strings.CutSuffix(pattern, ".*")
	return pattern == name || isFamily && strings.HasPrefix(name, family+".")
}
