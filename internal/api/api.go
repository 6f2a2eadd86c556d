// Package api is the HTTP API: one file for each resource.
package api

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// API serves /api and /openapi.json. Each Add method adds one family of routes.
type API struct {
	mux    *http.ServeMux
	huma   huma.API
	store  *store.Store
	log    *slog.Logger
	flood  *floodGate
	routes []Route
}

// Route is one operation of the API.
type Route struct {
	Method, Path string
	// Scopes lists those of which a key needs any one.
	Scopes []merchant.Scope
	// Summary also names the operation in generated clients, so it is never reworded.
	Summary string
	// Status is that of success, if not 200.
	Status int
}

// operationID turns "Create a session" into "create-session".
func (r Route) operationID() string {
	return strings.NewReplacer(" a ", "-", " an ", "-", " ", "-").Replace(strings.ToLower(r.Summary))
}

// New returns an API with no routes yet.
func New(db *store.Store, log *slog.Logger, version string) *API {
	config := huma.DefaultConfig("Tollbell", version)
	config.DocsPath, config.SchemasPath = "", "" // the docs page would load scripts from outside
	config.CreateHooks = nil                     // no "$schema" in bodies
	config.Transformers = append(config.Transformers, explainMistakes)
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"apiKey": {Type: "http", Scheme: "bearer"}}
	a := &API{mux: http.NewServeMux(), store: db, log: log, flood: newFloodGate()}
	a.huma = humago.New(a.mux, config)
	a.mux.HandleFunc("/api/", a.noRoute)
	return a
}

// Routes lists the routes added so far.
func (a *API) Routes() []Route { return slices.Clone(a.routes) }

func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) { a.mux.ServeHTTP(w, r) }

type callerKey struct{}

// caller returns the key that the request was made with.
func caller(ctx context.Context) merchant.Key { return ctx.Value(callerKey{}).(merchant.Key) }

// reply is a response with a JSON body.
type reply[T any] struct{ Body T }

// handle adds a route. The handler runs only for a key with one of the route's
// scopes. Its fault becomes a problem with that text, and any other error a 500.
func handle[In, Out any](a *API, route Route, handler func(context.Context, *In) (Out, error)) {
	a.routes = append(a.routes, route)
	scopes := make([]string, len(route.Scopes))
	for i, scope := range route.Scopes {
		scopes[i] = string(scope)
	}
	huma.Register(a.huma, huma.Operation{
		OperationID:   route.operationID(),
		Method:        route.Method,
		Path:          route.Path,
		Summary:       route.Summary,
		Description:   "Needs the scope " + strings.Join(scopes, " or ") + ".",
		Tags:          []string{strings.Split(route.Path, "/")[2]},
		DefaultStatus: route.Status,
		MaxBodyBytes:  maxBody + 1,
		Security:      []map[string][]string{{"apiKey": {}}},
		Middlewares:   huma.Middlewares{a.admit(route)},
	}, func(ctx context.Context, in *In) (*reply[Out], error) {
		out, err := handler(ctx, in)
		if err != nil {
			return nil, a.problem(ctx, route, err)
		}
		return &reply[Out]{out}, nil
	})
}

// admit checks the key, its scope, the request's size and its query, in that order.
func (a *API) admit(route Route) func(huma.Context, func(huma.Context)) {
	return func(ctx huma.Context, next func(huma.Context)) {
		r, w := humago.Unwrap(ctx)
		w.Header().Set("Cache-Control", "no-store")
		key, err := a.authenticate(r)
		if err == nil && !key.Allows(route.Scopes...) {
			err = fault.Forbidden.New("this API key needs one of the scopes %v", route.Scopes)
		}
		if err == nil {
			err = checkRequest(w, r)
		}
		if err == nil {
			err = checkQuery(ctx.Operation(), r.URL.RawQuery)
		}
		if err != nil {
			problem := a.problem(r.Context(), route, err)
			writeProblem(w, problem.GetStatus(), problem.Error())
			return
		}
		next(huma.WithValue(ctx, callerKey{}, key))
	}
}

func (a *API) authenticate(r *http.Request) (merchant.Key, error) {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return merchant.Key{}, fault.Unauthorized.New("send an API key as \"Authorization: Bearer <key>\"")
	}
	key, err := a.store.Authenticate(r.Context(), strings.TrimSpace(secret))
	switch {
	case errors.Is(err, fault.Unauthorized) && !a.flood.allowFailure(r):
		err = fault.TooMany.New("too many requests with a wrong API key: wait a second")
	case err == nil && !a.flood.allowKey(key.ID):
		err = fault.TooMany.New("this API key has passed %d requests a second: wait a second", keyRate)
	}
	return key, err
}

func (a *API) problem(ctx context.Context, route Route, err error) huma.StatusError {
	if status, ok := errors.AsType[huma.StatusError](err); ok {
		return status
	}
	if kind, ok := fault.Of(err); ok {
		return huma.NewError(kind.Status(), err.Error())
	}
	if ctx.Err() == nil {
		a.log.Error("a request failed", "method", route.Method, "route", route.Path, "error", err)
	}
	return huma.Error500InternalServerError("the request failed on our side, and the cause is in the log: try it again with the same Idempotency-Key")
}
