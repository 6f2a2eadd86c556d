package api

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

// maxMistakes is how many of a request's mistakes a problem names.
const maxMistakes = 20

func writeProblem(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	switch status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests:
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(huma.ErrorModel{Title: http.StatusText(status), Status: status, Detail: detail}) // the client has gone
}

// plainWords replaces the validator's messages that name no cure.
var plainWords = map[string]string{
	"unexpected property": "there is no such field: see /openapi.json",
	"expected value to match exactly one schema but matched none": "a value has the wrong type: see /openapi.json",
}

// explainMistakes puts what the validator found into the problem's detail. It
// drops the values, which may be the whole body, secrets and all.
func explainMistakes(_ huma.Context, _ string, body any) (any, error) {
	problem, ok := body.(*huma.ErrorModel)
	if !ok || len(problem.Errors) == 0 {
		return body, nil
	}
	problem.Errors = problem.Errors[:min(len(problem.Errors), maxMistakes)]
	mistakes := make([]string, len(problem.Errors))
	for i, mistake := range problem.Errors {
		mistake.Value, mistake.Message = nil, cmp.Or(plainWords[mistake.Message], mistake.Message)
		if problem.Status == http.StatusBadRequest && mistake.Location == "body" {
			mistake.Message = "it cannot be read as JSON (" + mistake.Message + ")"
		}
		mistakes[i] = fmt.Sprintf("%.200s: %s", cmp.Or(mistake.Location, "request"), mistake.Message)
	}
	problem.Detail = strings.Join(mistakes, "; ")
	return problem, nil
}

// noRoute answers a request that no route took.
func (a *API) noRoute(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		if _, pattern := a.mux.Handler(&http.Request{Method: method, URL: r.URL}); strings.HasPrefix(pattern, method+" ") {
			allowed = append(allowed, method)
		}
	}
	switch {
	case len(allowed) > 0:
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		writeProblem(w, http.StatusMethodNotAllowed, "this route takes only "+strings.Join(allowed, " or "))
	case strings.HasSuffix(r.URL.Path, "/"):
		writeProblem(w, http.StatusNotFound, "no route ends in a slash: remove it, or add the missing id")
	default:
		writeProblem(w, http.StatusNotFound, "there is no such route: see /openapi.json")
	}
}
