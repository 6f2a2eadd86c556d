// Package simulation holds only tests. They run the real store, ledger, scanner
// and notifier against chains in memory, on a fake clock, and compare what the
// merchants were told with what truly happened. See docs/testing.md.
package simulation
