package web_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/tollbell/tollbell/internal/testenv"
)

// markup would set a flag, or add an element, if it were ever taken for HTML.
const markup = `"><img id=injected src=x onerror="window.hacked=1">`

// browser is shared by all tests, since starting one is slow.
var browser struct {
	sync.Mutex
	ctx  context.Context
	stop func()
}

func TestMain(m *testing.M) {
	browser.stop = func() {}
	defer func() { browser.stop() }()
	m.Run()
}

func sharedBrowser(t *testing.T) context.Context {
	browser.Lock()
	defer browser.Unlock()
	if browser.ctx != nil {
		return browser.ctx
	}
	program, err := exec.LookPath("google-chrome")
	if err != nil {
		program = testenv.Program(t, "chromium")
	}
	// With no profile named, chromedp makes an empty one and removes it.
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(program), chromedp.Flag("no-sandbox", os.Getuid() == 0), chromedp.WSURLReadTimeout(time.Minute)}
	for _, name := range strings.Fields("headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync") {
		options = append(options, chromedp.Flag(name, true))
	}
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, cancel := chromedp.NewContext(allocator)
	browser.stop = func() { cancel(); release() }
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	browser.ctx = ctx
	return ctx
}

// tab is a page with cookies of its own. A script's error, or a breach of the content security policy, fails its test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func newTab(t *testing.T) tab {
	ctx, closeTab := chromedp.NewContext(sharedBrowser(t), chromedp.WithNewBrowserContext())
	var mu sync.Mutex
	var complaints []string
	err := chromedp.Listen(ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch event := event.(type) {
		case *runtime.EventExceptionThrown:
			complaints = append(complaints, fmt.Sprint(event.ExceptionDetails))
		case *log.EventEntryAdded:
			if event.Entry.Source == "security" {
				complaints = append(complaints, event.Entry.Text)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		mu.Lock()
		defer mu.Unlock()
		for _, complaint := range complaints {
			t.Errorf("the browser complained: %s", complaint)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	page := tab{t, ctx}
	run(page, chromedp.EmulateViewport(1280, 900))
	// A screenshot takes the scroll bar away, which would shift the page under it.
	command(page, emulation.SetScrollbarsHidden, emulation.SetScrollbarsHiddenParams{Hidden: true})
	return page
}

func run[T any](page tab, action chromedp.Action[T]) T {
	page.t.Helper()
	ctx, cancel := context.WithTimeout(page.ctx, time.Minute)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		page.t.Fatal(err)
	}
	return result
}

func command[P, R any](page tab, command cdp.Command[P, R], params P) {
	page.t.Helper()
	run(page, func(ctx context.Context, target *chromedp.Target) (R, error) {
		return cdp.Call(ctx, target, command, params)
	})
}

func (p tab) open(url string) {
	p.t.Helper()
	if chromedp.Do(p.ctx, chromedp.Navigate(url)) != nil { // the last page may have chosen this moment to reload
		run(p, chromedp.Navigate(url))
	}
}

// read gives "" while a page is loading.
func (p tab) read(expression string) string {
	text, _ := chromedp.Run(p.ctx, chromedp.Evaluate[string](`document.readyState === "complete" ? String((`+expression+`) ?? "") : ""`))
	return text
}

// shown is the text that a reader can see.
func (p tab) shown() string { return p.read("document.body.innerText") }

func (p tab) await(texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		found := false
		defer func() {
			if !found {
				p.t.Logf("the page shows: %s", p.shown())
			}
		}()
		testenv.Eventually(p.t, "the page to show "+text, func() bool { return strings.Contains(p.shown(), text) })
		found = true
	}
	if p.read(`window.hacked ?? document.getElementById("injected")`) != "" {
		p.t.Errorf("text was taken for markup in %s", p.read("location"))
	}
}

func (p tab) lacks(text string) {
	p.t.Helper()
	if shown := p.shown(); shown == "" || strings.Contains(shown, text) {
		p.t.Errorf("the page is empty, or shows %q: %s", text, shown)
	}
}

// click uses the mouse on the last visible control with these words.
func (p tab) click(words string) {
	p.t.Helper()
	run(p, chromedp.Click(chromedp.JSPath(fmt.Sprintf(
		`[...document.querySelectorAll("a, button, label, summary")].findLast(e => e.checkVisibility() && !e.disabled && (e.ariaLabel ?? e.innerText.trim()) === %q)`, words))))
}

func (p tab) fill(name, text string) {
	p.t.Helper()
	run(p, chromedp.SendKeys(chromedp.CSS(fmt.Sprintf("[name=%q]", name)), text))
}
