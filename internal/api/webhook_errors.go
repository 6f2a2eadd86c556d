package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
)

// vendorProblem is a problem that also has the members that xSynesis's and
// AgentGate's clients read.
type vendorProblem struct {
	huma.ErrorModel
	Message string `json:"error"`
	Code    string `json:"code"`
}

// fieldCodes are xSynesis's codes for a field of the wrong type.
var fieldCodes = map[string]string{"body.url": "INVALID_URL", "body.events": "INVALID_EVENTS"}

func codedProblem(code, detail string) error {
	return &vendorProblem{ErrorModel: huma.ErrorModel{Status: http.StatusBadRequest, Detail: detail}, Code: code}
}

// withVendorErrors makes every refusal a vendorProblem, on the routes that add
// adds. Bad input is then 400, as the vendors have it, and not 422.
func (a *API) withVendorErrors(add func()) {
	plain := a.huma
	group := huma.NewGroup(plain)
	group.UseMiddleware(func(ctx huma.Context, next func(huma.Context)) {
		r, w := humago.Unwrap(ctx)
		held := &heldProblem{ResponseWriter: w}
		next(humago.NewContext(ctx.Operation(), r, held))
		held.release()
	})
	a.huma = group
	add()
	a.huma = plain
}

// heldProblem passes a success through, and holds a refusal back to be rewritten.
type heldProblem struct {
	http.ResponseWriter
	status int
	body   bytes.Buffer
}

func (h *heldProblem) Unwrap() http.ResponseWriter { return h.ResponseWriter }

func (h *heldProblem) WriteHeader(status int) {
	if status < http.StatusBadRequest {
		h.ResponseWriter.WriteHeader(status)
		return
	}
	h.status = status
}

func (h *heldProblem) Write(data []byte) (int, error) {
	if h.status == 0 {
		return h.ResponseWriter.Write(data)
	}
	return h.body.Write(data)
}

func (h *heldProblem) release() {
	if h.status == 0 {
		return
	}
	var problem vendorProblem
	_ = json.Unmarshal(h.body.Bytes(), &problem) // the status alone still makes a problem
	if problem.Status = h.status; h.status == http.StatusUnprocessableEntity {
		problem.Status = http.StatusBadRequest
	}
	problem.Title, problem.Message = http.StatusText(problem.Status), problem.Detail
	for _, detail := range problem.Errors {
		field, _, _ := strings.Cut(detail.Location, "[")
		problem.Code = cmp.Or(problem.Code, fieldCodes[field])
	}
	problem.Code = cmp.Or(problem.Code, strings.ToUpper(strings.ReplaceAll(problem.Title, " ", "_")))
	h.ResponseWriter.WriteHeader(problem.Status)
	_ = json.NewEncoder(h.ResponseWriter).Encode(problem) // the client has gone
}
