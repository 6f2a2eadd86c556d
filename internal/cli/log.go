package cli

import (
	"context"
	"io"
	"log/slog"
	"slices"

	"github.com/tollbell/tollbell/internal/config"
)

// newHandler returns the log's handler as the configuration describes it. A nil out discards the log.
func newHandler(out io.Writer, settings config.Config) slog.Handler {
	options := &slog.HandlerOptions{Level: settings.LogLevel}
	switch {
	case out == nil:
		return slog.DiscardHandler
	case settings.LogFormat == "json":
		return slog.NewJSONHandler(out, options)
	}
	return slog.NewTextHandler(out, options)
}

// lateHandler passes records to a handler that is chosen after loggers were made from it.
type lateHandler struct{ slog.Handler }

func (h *lateHandler) WithAttrs(attrs []slog.Attr) slog.Handler { return lateAttrs{h, attrs} }

type lateAttrs struct {
	*lateHandler
	attrs []slog.Attr
}

func (h lateAttrs) WithAttrs(attrs []slog.Attr) slog.Handler {
	return lateAttrs{h.lateHandler, slices.Concat(h.attrs, attrs)}
}

func (h lateAttrs) Handle(ctx context.Context, record slog.Record) error {
	return h.Handler.WithAttrs(h.attrs).Handle(ctx, record)
}
