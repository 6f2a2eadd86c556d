// Package storetest opens stores for tests.
package storetest

import (
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/testenv"
)

// Open opens a database until the test ends.
func Open(t testing.TB, database string) *store.Store {
	t.Helper()
	db, err := store.Open(t.Context(), database)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := db.Close(); err != nil {
			t.Error(err)
		}
	})
	return db
}

// Both runs a test on a new SQLite store and a new PostgreSQL one.
func Both(t *testing.T, test func(*testing.T, *store.Store)) {
	t.Helper()
	testenv.Databases(t, func(t *testing.T, database string) { test(t, Open(t, database)) })
}

// Update runs a transaction that must commit.
func Update(t testing.TB, db *store.Store, change func(*store.Tx) error) {
	t.Helper()
	if err := db.Update(t.Context(), change); err != nil {
		t.Fatal(err)
	}
}

// Merchant adds a merchant.
func Merchant(t testing.TB, db *store.Store, name string) merchant.ID {
	t.Helper()
	added := merchant.Merchant{ID: ids.Short[merchant.ID]("mer"), Name: name, CreatedAt: time.Now()}
	Update(t, db, func(tx *store.Tx) error { return tx.AddMerchant(t.Context(), added) })
	return added.ID
}

// Key adds an API key and returns its secret. With no scopes given, it has all.
func Key(t testing.TB, db *store.Store, owner merchant.ID, scopes ...merchant.Scope) string {
	t.Helper()
	if len(scopes) == 0 {
		scopes = merchant.AllScopes()
	}
	secret := merchant.NewSecret()
	key := merchant.Key{ID: ids.New[merchant.KeyID]("key"), Merchant: owner, Name: "test", Hash: merchant.HashSecret(secret), Scopes: scopes, CreatedAt: time.Now()}
	Update(t, db, func(tx *store.Tx) error { return tx.AddKey(t.Context(), key) })
	return secret
}
