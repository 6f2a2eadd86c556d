package pace_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tollbell/tollbell/internal/pace"
)

func TestAChoreKeepsItsPaceAndLogsEachRunOfFailuresOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		broken := errors.New("broken")
		outcomes, began := []error{broken, broken, nil, broken, nil, context.Canceled}, time.Now()
		var logged strings.Builder
		pace.Chore{Name: "sweeping", First: time.Second, Every: time.Minute, Do: func(context.Context) (err error) {
			if err, outcomes = outcomes[0], outcomes[1:]; len(outcomes) == 0 {
				stop()
			}
			return err
		}}.Repeat(ctx, slog.New(slog.NewTextHandler(&logged, nil)))
		if took, lines := time.Since(began), strings.Count(logged.String(), "sweeping failed"); took != time.Second+5*time.Minute || lines != 2 {
			t.Errorf("six runs took %s, and logged:\n%s", took, &logged)
		}
	})
}
