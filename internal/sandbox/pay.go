package sandbox

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/store"
)

const maxPayRequest = 4 << 10

// payRequest is what the buyer is told to do. Both fields may be empty.
type payRequest struct {
	Network string      `json:"network"`
	Amount  json.Number `json:"amount"`
}

// receipt is what the buyer did.
type receipt struct {
	Session checkout.SessionID `json:"sessionId"`
	Network chains.Network     `json:"network"`
	Amount  chains.Amount      `json:"amount"`
	Tx      chains.TxHash      `json:"txHash"`
}

// payDue is the checkout page's button.
func (s *sandbox) payDue(ctx context.Context, session checkout.Session, option checkout.Option) error {
	_, err := s.send(ctx, option, session.Due(option))
	return err
}

func (s *sandbox) send(ctx context.Context, option checkout.Option, amount chains.Amount) (chains.TxHash, error) {
	node, err := s.nodes.on(option.Network)
	if err != nil {
		return "", err
	}
	hash, err := node.Pay(ctx, local.Payment{
		From: option.Payer, To: option.Address, Asset: option.Asset, Amount: amount,
		Reference: chains.Reference{Key: option.Reference, Memo: option.Memo},
	})
	if err != nil {
		return "", fault.Invalid.New("the buyer cannot pay that: %w", err)
	}
	return hash, nil
}

// pay pays a session in any state, so that late and repeated payments can be tried.
func (s *sandbox) pay(ctx context.Context, id checkout.SessionID, request payRequest) (receipt, error) {
	session, err := s.findSession(ctx, id)
	if err != nil {
		return receipt{}, err
	}
	chain, err := s.daemon.Ledger.Chains().Find(cmp.Or(request.Network, string(session.Options[0].Network)))
	if err != nil {
		return receipt{}, err
	}
	offered := slices.IndexFunc(session.Options, func(option checkout.Option) bool { return option.Network == chain.Network })
	if offered < 0 {
		return receipt{}, fault.Invalid.New("the session cannot be paid on %s: choose one of its options, or leave network out", chain.Name)
	}
	paid := receipt{Session: session.ID, Network: chain.Network, Amount: session.Due(session.Options[offered])}
	if request.Amount != "" {
		if paid.Amount, err = chains.ParseAmount(request.Amount.String()); err != nil {
			return receipt{}, fault.Invalid.New("amount: %w", err)
		}
	}
	paid.Tx, err = s.send(ctx, session.Options[offered], paid.Amount)
	return paid, err
}

// findSession takes "latest" for the shop's newest.
func (s *sandbox) findSession(ctx context.Context, id checkout.SessionID) (checkout.Session, error) {
	if id != "latest" {
		return s.daemon.Store.BuyersSession(ctx, id)
	}
	shop, err := s.daemon.Store.MerchantNamed(ctx, shopName)
	if err != nil {
		return checkout.Session{}, err
	}
	newest, err := s.daemon.Store.Sessions(ctx, shop.ID, store.SessionFilter{}, store.Page{Limit: 1})
	if err != nil || len(newest.Items) == 0 {
		return checkout.Session{}, cmp.Or(err, fault.NotFound.New("there is no session yet: make one first"))
	}
	return newest.Items[0], nil
}

// routePay puts the buyer on the shop's port, so that the daemon serves nothing
// here that it would not serve in earnest.
func (s *sandbox) routePay() {
	s.shop.mux.HandleFunc("POST /pay/{id}", func(w http.ResponseWriter, r *http.Request) {
		paid, err := s.payAsAsked(w, r)
		if err != nil {
			kind, _ := fault.Of(err)
			http.Error(w, err.Error(), cmp.Or(kind.Status(), http.StatusInternalServerError))
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(paid) // the caller may have gone
	})
}

func (s *sandbox) payAsAsked(w http.ResponseWriter, r *http.Request) (receipt, error) {
	// A web page on another site can neither know the key nor set this header.
	if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+s.api.key)) != 1 {
		return receipt{}, fault.Unauthorized.New(`send the API key that the sandbox printed, as "Authorization: Bearer …"`)
	}
	var request payRequest
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxPayRequest))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&request); err != nil && !errors.Is(err, io.EOF) {
		return receipt{}, fault.Invalid.New(`the body must be empty, or JSON such as {"network":"solana","amount":"10"}: %w`, err)
	}
	return s.pay(r.Context(), checkout.SessionID(r.PathValue("id")), request)
}
