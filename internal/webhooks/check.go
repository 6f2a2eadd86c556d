package webhooks

import (
	"fmt"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/seal"
)

// Check refuses what Declare would, with no database.
func (s Spec) Check(guard *egress.Guard, owner merchant.Merchant) error {
	err := guard.CheckURLOffline(s.URL)
	if err == nil {
		dry := Registry{Sealer: &seal.Sealer{}}
		err = dry.apply(&delivery.Endpoint{}, s, s.formatFor(owner))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", s.Place, err)
	}
	return nil
}
