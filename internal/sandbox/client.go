package sandbox

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// apiClient calls the daemon as a merchant's server does.
type apiClient struct{ url, key string }

// call sends a JSON body, which may be empty, and reads the reply.
func call[Reply any](ctx context.Context, client apiClient, method, path, body string) (reply Reply, err error) {
	request, err := http.NewRequestWithContext(ctx, method, client.url+path, strings.NewReader(body))
	if err != nil {
		return reply, err
	}
	request.Header.Set("Authorization", "Bearer "+client.key)
	request.Header.Set("Content-Type", "application/json")
	// Unlike the default transport, this uses no proxy and leaves nothing open.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return reply, err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	if err != nil {
		return reply, err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		return reply, fmt.Errorf("%s %s: %s: %s", method, path, response.Status, content)
	}
	return reply, json.Unmarshal(content, &reply)
}
