package cli

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"
)

// explainUsage makes each sub-command answer wrong arguments with its usage line.
func explainUsage(parent *cobra.Command) {
	for _, command := range parent.Commands() {
		if command.HasSubCommands() {
			// Left alone, a group answers a mistyped sub-command with its help, and success.
			command.Args = cobra.NoArgs
			command.RunE = func(command *cobra.Command, _ []string) error { return command.Help() }
			explainUsage(command)
		}
		check := command.Args
		command.Args = func(command *cobra.Command, args []string) error {
			err := check(command, args)
			switch {
			case err == nil:
				return nil
			case command.HasSubCommands():
				return withHelp(command, err)
			}
			return withHelp(command, fmt.Errorf("the usage is %q, and this has %s", command.UseLine(), counted(len(args), "argument")))
		}
	}
}

func withHelp(command *cobra.Command, err error) error {
	return fmt.Errorf("%w: see \"%s --help\"", err, command.CommandPath())
}

// blockFlag is a block's number in decimal, where the library's flag would read 010 as 8.
type blockFlag uint64

func (b *blockFlag) String() string { return strconv.FormatUint(uint64(*b), 10) }
func (*blockFlag) Type() string     { return "block" }

func (b *blockFlag) Set(text string) error {
	number, err := strconv.ParseUint(text, 10, 63)
	if err != nil {
		return errors.New("a block is a whole number in plain digits, such as 31000000")
	}
	*b = blockFlag(number)
	return nil
}
