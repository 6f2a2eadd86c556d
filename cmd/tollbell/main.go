// Tollbell watches blockchains for a merchant's payments, and reports them by
// signed webhooks.
package main

import (
	"os"

	"github.com/tollbell/tollbell/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
