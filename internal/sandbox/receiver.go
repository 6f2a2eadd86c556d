package sandbox

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/store"
)

// reportUsersReceiver says how the receiver at --webhook took the tour's events.
// With --once a refusal is an error, so that a script can test a receiver.
func (s *sandbox) reportUsersReceiver(ctx context.Context) error {
	if s.options.Webhook == "" {
		return nil
	}
	var taken int
	var refused *delivery.Delivery
	err := poll(ctx, "your receiver", func() (bool, error) {
		all, err := s.deliveries(ctx)
		taken, refused = 0, nil
		waiting := false
		for _, sent := range all {
			switch {
			case sent.Attempts == 0:
				waiting = true
			case strings.HasPrefix(sent.Last.URL, s.shop.url+"/"):
			case sent.Last.Succeeded():
				taken++
			default:
				refused = &sent
			}
		}
		return refused != nil || !waiting, err
	})
	if err != nil {
		return err
	}
	if refused == nil {
		s.out.Printf("\nYour receiver took %d webhooks.\n", taken)
		return nil
	}
	trouble := fmt.Sprintf("receiver did not take %s (%s): check that it is running, and has the same secret and format", refused.EventType, refused.Last.Outcome())
	if s.options.Once {
		return errors.New("your " + trouble)
	}
	s.out.Printf("\nYour %s. Tollbell will try again.\n", trouble)
	return nil
}

func (s *sandbox) deliveries(ctx context.Context) ([]delivery.Delivery, error) {
	shop, err := s.daemon.Store.MerchantNamed(ctx, shopName)
	if err != nil {
		return nil, err
	}
	page, err := s.daemon.Store.Deliveries(ctx, shop.ID, store.DeliveryFilter{}, store.Page{Limit: store.MaxLimit})
	return page.Items, err
}
