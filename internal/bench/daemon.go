package main

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/tollbell/tollbell/internal/throwaway"
)

const (
	apiKey = "the-benchmark's-key"
	// glance is how often the daemon is asked how far it has come.
	glance = 10 * time.Millisecond
)

// setup is a daemon's configuration, with one merchant.
type setup struct {
	database database
	// chain and merchant are TOML: a [[chains]] table, and the merchant's own tables.
	chain, merchant string
	// queueOnly leaves deliveries in the queue.
	queueOnly bool
}

func walletConfig(chain, address string) string {
	return fmt.Sprintf("[[merchants.wallets]]\nchain = %q\naddress = %q\n", chain, address)
}

func webhookConfig(url, event string) string {
	return fmt.Sprintf("[[merchants.webhooks]]\nurl = %q\nevents = %q\n", url, event)
}

// daemon is a running "tollbell run".
type daemon struct {
	url, metricsURL, log string
	// began is when the process was started, and startUp how long it took to serve.
	began   time.Time
	startUp time.Duration
	process *os.Process
	cancel  context.CancelFunc
	// ended is closed once outcome is set.
	ended   chan struct{}
	outcome error
}

// start returns once the daemon serves.
func (b *bench) start(ctx context.Context, s setup) (*daemon, error) {
	metricsPort, noPort := throwaway.FreePort()
	path := filepath.Join(b.folder, rand.Text())
	config := fmt.Sprintf("listen = \"127.0.0.1:0\"\nmetrics_listen = \"%d\"\ndatabase = %q\n[delivery]\nallow_networks = \"127.0.0.0/8\"\n%s\n[[merchants]]\nname = \"shop\"\napi_key = %q\n%s",
		metricsPort, s.database, s.chain, apiKey, s.merchant)
	log, noLog := os.Create(path + ".log")
	if err := errors.Join(noPort, noLog, os.WriteFile(path, []byte(config), 0o600)); err != nil {
		return nil, err
	}
	defer log.Close()
	life, cancel := context.WithCancel(ctx)
	command := exec.CommandContext(life, b.binary, "run", "--config", path)
	command.Cancel, command.WaitDelay = func() error { return command.Process.Signal(syscall.SIGTERM) }, time.Minute
	command.Env, command.Stderr = append(os.Environ(), fmt.Sprint("WEBHOOK_DISPATCHER_ENABLED=", !s.queueOnly)), log
	d := &daemon{
		metricsURL: fmt.Sprint("http://127.0.0.1:", metricsPort, "/metrics"), log: log.Name(),
		began: time.Now(), cancel: cancel, ended: make(chan struct{}),
	}
	if err := command.Start(); err != nil {
		cancel()
		return nil, err
	}
	d.process = command.Process
	go func() {
		defer close(d.ended)
		d.outcome = command.Wait()
	}()
	err := await(ctx, "the daemon to serve", glance/2, d.findURL)
	if d.startUp = time.Since(d.began); err != nil {
		return nil, errors.Join(err, d.stop())
	}
	return d, nil
}

func (d *daemon) readLog() ([]byte, error) {
	select {
	case <-d.ended:
		return nil, errors.New("the daemon has ended")
	default:
		return os.ReadFile(d.log)
	}
}

var announcedURL = regexp.MustCompile(`url=(http://127\.0\.0\.1:\d+) `)

// findURL goes by the daemon's own log, so that no request reaches a port that it does not hold.
func (d *daemon) findURL() (found bool, err error) {
	log, err := d.readLog()
	if match := announcedURL.FindSubmatch(log); match != nil {
		d.url = string(match[1])
	}
	return d.url != "", err
}

// with runs a daemon for as long as use takes.
func (b *bench) with(ctx context.Context, s setup, use func(*daemon) error) error {
	d, err := b.start(ctx, s)
	if err != nil {
		return err
	}
	return errors.Join(use(d), d.stop())
}

// stop ends the daemon, which must go cleanly.
func (d *daemon) stop() error {
	d.cancel()
	if <-d.ended; errors.Is(d.outcome, context.Canceled) {
		return nil
	}
	log, _ := os.ReadFile(d.log) // the outcome alone is worth reporting
	return fmt.Errorf("the daemon ended with %w:\n%s", d.outcome, log[max(0, len(log)-2000):])
}

type progress struct{ Head, Scanned uint64 }

// awaitProgress returns the time from the start of the process until its chain has come far enough.
func (d *daemon) awaitProgress(ctx context.Context, enough func(progress) bool) (time.Duration, error) {
	err := await(ctx, "the scan", glance, func() (bool, error) {
		chains, err := fetch[struct{ Items [1]progress }](ctx, http.MethodGet, d.url+"/api/chains", "")
		return enough(chains.Items[0]), err
	})
	return time.Since(d.began), err
}

func (d *daemon) awaitBlock(ctx context.Context, block uint64) (time.Duration, error) {
	return d.awaitProgress(ctx, func(at progress) bool { return at.Scanned >= block })
}

// awaitPayment is awaitBlock for a block that brings a payment. It reads the log:
// asking the API so often would take a tenth of a core from a short run.
func (d *daemon) awaitPayment(ctx context.Context, block uint64) (time.Duration, error) {
	err := await(ctx, "the scan", glance/2, func() (bool, error) {
		log, err := d.readLog()
		return bytes.Contains(log, fmt.Appendf(nil, " block=%d lag=0 ", block)), err
	})
	return time.Since(d.began), err
}

func (d *daemon) addWallets(ctx context.Context, chain string, addresses []string) error {
	for some := range slices.Chunk(addresses, 10_000) {
		opening := fmt.Sprintf(`{"chain":%q,"address":"`, chain)
		if err := send(ctx, http.MethodPost, d.url+"/api/wallets", "["+opening+strings.Join(some, `"},`+opening)+`"}]`); err != nil {
			return err
		}
	}
	return nil
}

// peakMemory returns the most that the process has had resident, in MB.
func (d *daemon) peakMemory() (float64, error) {
	status, err := os.Open(fmt.Sprintf("/proc/%d/status", d.process.Pid))
	if err != nil {
		return 0, err
	}
	defer status.Close()
	kibibytes, err := figureAfter(status, "VmHWM:")
	return kibibytes * 1024 / 1e6, err
}

func (d *daemon) metric(ctx context.Context, name string) (value float64, err error) {
	err = exchange(ctx, http.MethodGet, d.metricsURL, "", func(reply io.Reader) error {
		value, err = figureAfter(reply, name)
		return err
	})
	return value, err
}

// figureAfter reads the number in the first line that starts with a name.
func figureAfter(text io.Reader, name string) (float64, error) {
	for lines := bufio.NewScanner(text); lines.Scan(); {
		if words := strings.Fields(strings.TrimSuffix(lines.Text(), "kB")); strings.HasPrefix(lines.Text(), name) {
			return strconv.ParseFloat(words[len(words)-1], 64)
		}
	}
	return 0, fmt.Errorf("the daemon reports no %s", name)
}
