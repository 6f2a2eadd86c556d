package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/textfile"
)

const maxReplySize = 256 << 20

func newDecodeCommand(env *environment) *cobra.Command {
	var names []string
	for _, kind := range env.kinds {
		names = append(names, kind.Name)
	}
	var passphrase string
	command := &cobra.Command{
		Use:   "decode " + strings.Join(names, "|") + " FILE",
		Short: "Print the credits in a saved node reply",
		Long: `Decode reads a saved node reply, with or without its JSON-RPC envelope, with the
watcher's own decoder. It prints every credit in it, of any asset to anyone, as
a JSON array with amounts in base units. FILE may be - for standard input.
It needs no configuration and no network.`,
		Example: "  tollbell decode evm receipt.json",
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return names, cobra.ShellCompDirectiveNoFileComp
			}
			return nil, cobra.ShellCompDirectiveDefault
		},
		Args: func(command *cobra.Command, args []string) error {
			if len(args) != 2 {
				return errors.New("name a kind of chain and a file: tollbell " + command.Use)
			}
			return nil
		},
		RunE: func(command *cobra.Command, args []string) error {
			i := slices.Index(names, strings.ToLower(args[0]))
			if i < 0 {
				return fmt.Errorf("%.40q is no kind of chain: choose from %s", args[0], strings.Join(names, ", "))
			}
			return decodeFile(command, env.kinds[i], args[1], passphrase)
		},
	}
	command.Flags().StringVar(&passphrase, "passphrase", "", "the passphrase of a Stellar or Kin network other than the main one")
	return command
}

func decodeFile(command *cobra.Command, kind chains.Kind, path, passphrase string) error {
	input := command.InOrStdin()
	if path == "-" {
		path = "standard input"
	} else {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		input = file
	}
	reply, err := readSavedReply(input)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	credits, err := kind.Decode(reply, passphrase)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if credits == nil {
		credits = []chains.Credit{}
	}
	output := json.NewEncoder(command.OutOrStdout())
	output.SetIndent("", "  ")
	return output.Encode(credits)
}

func readSavedReply(input io.Reader) ([]byte, error) {
	reply, err := io.ReadAll(io.LimitReader(input, maxReplySize+1))
	if err != nil {
		return nil, err
	}
	if len(reply) > maxReplySize {
		return nil, fmt.Errorf("it is over the limit of %d MiB: save a smaller range", maxReplySize>>20)
	}
	if reply, err = textfile.Decode(reply); err != nil {
		return nil, err
	}
	if len(bytes.TrimSpace(reply)) == 0 {
		return nil, errors.New("it is empty: give a node's JSON reply")
	}
	if mistake, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(reply, new(json.RawMessage))); ok {
		line := 1 + bytes.Count(reply[:mistake.Offset], []byte("\n"))
		return nil, fmt.Errorf("line %d is not JSON (%w): save the whole reply as the node sent it", line, mistake)
	}
	return bytes.TrimSpace(reply), nil
}
