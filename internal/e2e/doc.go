// Package e2e holds the tests that run the real tollbell program.
package e2e
