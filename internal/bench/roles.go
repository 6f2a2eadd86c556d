package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/bench/synthchain"
)

// roleVariable holds, as JSON, the role of a copy of this program.
const roleVariable = "TOLLBELL_BENCH_ROLE"

// role is work that needs a process of its own, as the daemon has.
type role struct {
	// Node is served, and with Live mints blocks at Base's pace. Its URL is printed.
	Node *synthchain.Options
	Live bool
	// Posts are made, and then an empty line is printed.
	Posts *posts
}

// playRole ends when its standard input does, so it never outlives the benchmark.
func playRole(ctx context.Context) error {
	var r role
	if err := json.Unmarshal([]byte(os.Getenv(roleVariable)), &r); err != nil {
		return err
	}
	if r.Posts != nil {
		defer fmt.Println()
		return r.Posts.send(ctx)
	}
	chain := synthchain.New(*r.Node)
	fmt.Println(httptest.NewServer(chain).URL)
	if r.Live {
		go func() { // it ends with the process
			for range time.Tick(synthchain.BlockTime) {
				chain.Mint(0)
			}
		}()
	}
	_, err := io.Copy(io.Discard, os.Stdin)
	return err
}

// start returns the first line that the role prints, and a function that ends it.
func (r role) start(ctx context.Context) (line string, stop func(), err error) {
	self, notFound := os.Executable()
	described, notEncoded := json.Marshal(r)
	command := exec.CommandContext(ctx, self)
	command.Env, command.Stderr = append(os.Environ(), roleVariable+"="+string(described)), os.Stderr
	input, noInput := command.StdinPipe()
	output, noOutput := command.StdoutPipe()
	if err := errors.Join(notFound, notEncoded, noInput, noOutput); err != nil {
		return "", nil, err
	}
	if err := command.Start(); err != nil {
		return "", nil, err
	}
	stop = func() {
		_ = input.Close()
		_ = command.Wait() // it has printed any error itself
	}
	if line, err = bufio.NewReader(output).ReadString('\n'); err != nil {
		stop()
	}
	return strings.TrimSpace(line), stop, err
}
