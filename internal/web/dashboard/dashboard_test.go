package dashboard

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/store"
)

func TestNoCellCanBeginAFormula(t *testing.T) {
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@A1": "'@A1", " \t=1": " \t'=1", "\ufeff=1": "\ufeff'=1", "＝1": "'＝1",
		"a;=1": "a;'=1", "a\r\n=1": "a\r\n'=1", "12.500001": "12.500001", "blue-mug": "blue-mug", "a = b": "a = b", "": "",
	} {
		if got := defuse(cell); got != want {
			t.Errorf("defuse(%q) = %q, want %q", cell, got, want)
		}
	}
}

func FuzzAnExportHoldsNoFormulaWhateverTheSeparator(f *testing.F) {
	f.Add("=1;\"=2\t@3\n-4")
	f.Fuzz(func(t *testing.T, cell string) {
		var file strings.Builder
		if err := csv.NewWriter(&file).WriteAll([][]string{cells([]any{"id", cell})}); err != nil {
			t.Fatal(err)
		}
		for _, separator := range ",;\t" {
			reader := csv.NewReader(strings.NewReader(file.String()))
			reader.Comma, reader.LazyQuotes, reader.FieldsPerRecord = separator, true, -1
			rows, _ := reader.ReadAll()
			for _, read := range slices.Concat(rows...) {
				if strings.IndexAny(strings.TrimSpace(read), "=+-@") == 0 {
					t.Errorf("split at %q, %q has the cell %q", separator, file.String(), read)
				}
			}
		}
	})
}

func TestThePlotPutsEachPaymentOnItsDayAndAddsUpExactly(t *testing.T) {
	now := time.Date(2026, 3, 10, 0, 0, 1, 0, time.UTC)
	credit := func(ago time.Duration, amount, currency string) store.Credit {
		return store.Credit{MinedAt: now.Add(-ago), Amount: chains.MustAmount(amount), Currency: currency}
	}
	drawn := newPlot(periodNamed("week"), now, []store.Credit{
		credit(-48*time.Hour, "0.1", "USDC"), credit(time.Second, "0.2", "USDC"), credit(2*time.Second, "0.000000000000000001", "ETH"),
		credit(6*24*time.Hour+time.Second, "1", "USDC"), credit(6*24*time.Hour+2*time.Second, "99", "USDC"),
	})
	var heights []string
	for _, b := range drawn.Bars {
		heights = append(heights, b.Height)
	}
	if got, want := strings.Join(heights, " "), "50.00% 0.00% 0.00% 0.00% 0.00% 50.00% 100.00%"; got != want || drawn.Bars[0].Label != "4 Mar" {
		t.Errorf("the bars from %s are %s, want %s", drawn.Bars[0].Label, got, want)
	}
	if got, want := drawn.Summary(), "4 payments, 0.000000000000000001 ETH, 1.30 USDC"; got != want || !drawn.Since.IsZero() {
		t.Errorf("the summary is %q since %v, want %q", got, drawn.Since, want)
	}
	if full := newPlot(periodNamed("week"), now, slices.Repeat([]store.Credit{credit(time.Hour, "1", "USDC")}, maxPlotted)); full.Since.IsZero() {
		t.Error("a plot that was cut off does not say so")
	}
}

func TestAChainIsHealthyOnlyWhileItIsReadUpToItsHead(t *testing.T) {
	up, down := chains.NodeHealth{Healthy: true}, chains.NodeHealth{}
	for want, at := range map[string]cursor.Cursor{
		"starting": {},
		"stopped":  {UpdatedAt: time.Now().Add(-time.Hour), Nodes: []chains.NodeHealth{up}},
		"down":     {UpdatedAt: time.Now(), Nodes: []chains.NodeHealth{down}},
		"behind":   {UpdatedAt: time.Now(), Nodes: []chains.NodeHealth{up}, Head: chains.Block{Number: 61}},
		"degraded": {UpdatedAt: time.Now(), Nodes: []chains.NodeHealth{down, up}},
		"healthy":  {UpdatedAt: time.Now(), Nodes: []chains.NodeHealth{up}, Head: chains.Block{Number: 3}},
	} {
		if got := (chainHealth{Chain: &catalog.Chain{BlockTime: time.Second}, Cursor: at}).State(); got != want {
			t.Errorf("%+v is %s, want %s", at, got, want)
		}
	}
}
