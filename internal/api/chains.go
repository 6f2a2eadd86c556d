package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

func (p payments) addChains() {
	handle(p.API, Route{http.MethodGet, "/api/chains", scopes(merchant.Read, merchant.Checkout, merchant.Sends, merchant.Wallets), "List chains", 0}, p.listChains)
	handle(p.API, Route{http.MethodGet, "/api/alerts", scopes(merchant.Read), "List alerts", 0}, p.listAlerts)
}

type chainStatus struct {
	Name      string              `json:"name"`
	Network   chains.Network      `json:"network"`
	Head      uint64              `json:"head"`
	Scanned   uint64              `json:"scanned"`
	Confirmed uint64              `json:"confirmed"`
	Lag       uint64              `json:"lag" doc:"Blocks"`
	Confirm   chains.Level        `json:"confirm"`
	Assets    []listedAsset       `json:"assets"`
	Nodes     []chains.NodeHealth `json:"nodes"`
	Gaps      []cursor.Gap        `json:"gaps,omitempty" doc:"Blocks that no node had"`
	Alerts    []alert             `json:"alerts,omitempty"`
	UpdatedAt *time.Time          `json:"updatedAt" doc:"When its scanner last wrote; every five seconds or sooner"`
}

type listedAsset struct {
	Symbol   string         `json:"symbol"`
	Address  chains.AssetID `json:"address"`
	Decimals uint8          `json:"decimals"`
}

type alert struct {
	Kind    store.AlertKind `json:"kind"`
	Subject string          `json:"subject"`
	Network chains.Network  `json:"network,omitempty"`
	Message string          `json:"message"`
	Since   time.Time       `json:"since"`
}

func showAlert(a store.Alert) alert { return alert{a.Kind, a.Subject, a.Network, a.Message, a.Since} }

func (p payments) listChains(ctx context.Context, _ *struct{}) (shown list[chainStatus], err error) {
	alerts, err := p.store.Alerts(ctx, caller(ctx).Merchant)
	if err != nil {
		return shown, err
	}
	shown.Items = []chainStatus{}
	for _, chain := range p.ledger.Chains() {
		at, err := p.store.Cursor(ctx, chain.Network)
		if err != nil {
			return shown, err
		}
		status := chainStatus{Name: chain.Name, Network: chain.Network, Head: at.Head.Number, Scanned: at.Scanned.Number, Confirmed: at.Confirmed,
			Lag: at.Lag(), Confirm: chain.Confirm, Nodes: at.Nodes, UpdatedAt: events.Optional(at.UpdatedAt)}
		if status.Gaps, err = p.store.Gaps(ctx, chain.Network); err != nil {
			return shown, err
		}
		for _, asset := range chain.Assets {
			status.Assets = append(status.Assets, listedAsset{asset.Symbol, asset.ID, asset.Decimals})
		}
		for _, standing := range alerts {
			if standing.Network == chain.Network {
				status.Alerts = append(status.Alerts, showAlert(standing))
			}
		}
		shown.Items = append(shown.Items, status)
	}
	return shown, nil
}

func (p payments) listAlerts(ctx context.Context, _ *struct{}) (list[alert], error) {
	alerts, err := p.store.Alerts(ctx, caller(ctx).Merchant)
	return listOf(store.List[store.Alert]{Items: alerts}, showAlert), err
}
