package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
)

var client = &http.Client{Timeout: patience, Transport: &http.Transport{MaxIdleConnsPerHost: 128}}

// exchange makes a request with the shop's key, and hands read a successful reply.
func exchange(ctx context.Context, method, url, body string, read func(io.Reader) error) error {
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+apiKey)
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 != 2 {
		problem, _ := io.ReadAll(io.LimitReader(response.Body, 1000)) // the status alone is worth reporting
		return fmt.Errorf("%s %s: %s: %s", method, url, response.Status, problem)
	}
	return read(response.Body)
}

// send discards the reply.
func send(ctx context.Context, method, url, body string) error {
	return exchange(ctx, method, url, body, func(reply io.Reader) error {
		_, err := io.Copy(io.Discard, reply)
		return err
	})
}

// fetch decodes the reply.
func fetch[T any](ctx context.Context, method, url, body string) (value T, err error) {
	err = exchange(ctx, method, url, body, func(reply io.Reader) error {
		text, err := io.ReadAll(reply)
		if err != nil {
			return err
		}
		return json.Unmarshal(text, &value)
	})
	return value, err
}
