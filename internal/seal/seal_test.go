package seal

import (
	"errors"
	"testing"
)

const oldKey, newKey = "the old key is long enough", "the new key is long enough"

func sealer(t *testing.T, keys string) *Sealer {
	t.Helper()
	made, err := New(keys)
	if err != nil {
		t.Fatal(err)
	}
	return made
}

func TestASecretMovesToTheFirstKeyAndNoLongerNeedsTheOld(t *testing.T) {
	both, onlyNew := sealer(t, newKey+" also:"+oldKey), sealer(t, newKey)
	underOld := sealer(t, oldKey).Seal("s3cr3t")
	if _, err := onlyNew.Open(underOld); !errors.Is(err, ErrWrongKey) || onlyNew.Upgrade(underOld) != underOld {
		t.Errorf("without the old key: %v", err)
	}
	for _, stored := range []Sealed{underOld, sealer(t, "").Seal("s3cr3t")} {
		moved := both.Upgrade(stored)
		if secret, err := onlyNew.Open(moved); secret != "s3cr3t" || moved == stored || both.Upgrade(moved) != moved {
			t.Errorf("%s became %s: %q, %v", stored, moved, secret, err)
		}
	}
}

func TestAnEmptyKeyInAListIsRefused(t *testing.T) {
	for _, keys := range []string{" also:" + oldKey, newKey + " also:"} {
		if _, err := New(keys); err == nil {
			t.Errorf("%q was accepted", keys)
		}
	}
}
