package kin

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/internal/testenv"
)

func TestOnlyAResultWhoseOperationsRanIsFinal(t *testing.T) {
	var vectors struct {
		Results []struct {
			Name string
			XDR  []byte `json:"result_xdr"`
		}
	}
	file, err := os.ReadFile(testenv.Shared(t, "vectors", "kin.json"))
	if err == nil {
		err = json.Unmarshal(file, &vectors)
	}
	ran := map[string]bool{"success": true, "underfunded": true, "no destination": true, "bad sequence": false, "bad auth": false}
	if err != nil || len(vectors.Results) != len(ran) {
		t.Fatalf("%d results: %v", len(vectors.Results), err)
	}
	for _, result := range vectors.Results {
		if got := operationsRan(result.XDR); got != ran[result.Name] {
			t.Errorf("%s: got %t", result.Name, got)
		}
	}
}

func TestAnOperationThatLacksItsSignatureIsNotFinal(t *testing.T) {
	raw, err := xdr.TransactionResult{Result: xdr.TransactionResultResult{
		Code: xdr.TransactionResultCodeTxFailed, Results: &[]xdr.OperationResult{{Code: xdr.OperationResultCodeOpBadAuth}},
	}}.MarshalBinary()
	if err != nil || operationsRan(raw) {
		t.Errorf("it counts as final: %v", err)
	}
}
