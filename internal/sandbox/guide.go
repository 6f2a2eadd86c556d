package sandbox

import (
	"context"
	"net/http"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

const guide = `
The sandbox stays up until Ctrl-C. Open these in a browser:
  Checkout      %[1]s
  Payment link  %[2]s
  Dashboard     %[3]s/dashboard
  API key       %[4]s

Or make a session and have the buyer pay it:
  curl %[3]s/api/checkout/sessions -H 'Authorization: Bearer %[4]s' \
    -H 'Content-Type: application/json' -d '{"amount":"12.50","currency":"USDC"}'
  curl %[5]s/pay/latest -H 'Authorization: Bearer %[4]s' \
    -d '{"network":"solana"}'
A session's id can replace "latest". Add "amount":"5" to pay only part.

Or pay with your own tools, on Base (local):
  Node          %[6]s (chain id %[7]d)
  USDC          %[8]s
  Buyer's key   %[9]s
  Shop's key    %[10]s

Webhooks that reach the shop appear below.
`

// printGuide makes things for the user to try, and says how.
func (s *sandbox) printGuide(ctx context.Context) error {
	session, err := call[createdSession](ctx, s.api, http.MethodPost, sessionsPath,
		`{"amount":"49.99","currency":"USDC","description":"A year of bell ringing","expiresIn":86400}`)
	if err != nil {
		return err
	}
	link, err := call[struct{ URL string }](ctx, s.api, http.MethodPost, "/api/resources",
		`{"kind":"product","slug":"coffee","amount":"4.50","currency":"USDC","description":"A cup of coffee"}`)
	if err != nil {
		return err
	}
	// The user's account is not the sandbox buyer's, so that they never want the same nonce.
	evm := s.nodes.evm
	user, err := evm.NewAccount(ctx)
	if err != nil {
		return err
	}
	if _, err := evm.Pay(ctx, local.Payment{To: user, Amount: chains.MustAmount("1000000")}); err != nil {
		return err
	}
	s.out.Printf(guide, session.CheckoutURL, link.URL, s.api.url, s.api.key, s.shop.url,
		evm.URL(), *evm.Settings().Network.ChainID(), evm.Token().ID, evm.Key(user), evm.Key(s.nodes.all[0].wallet))
	return nil
}
