package service

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/lockstep-netconf/lockstep/e2e/internal/harness"
)

// startBrowser starts Chromium, or skips the test where it is not installed.
func startBrowser(t *testing.T) context.Context {
	path, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("chromium is not on PATH")
	}
	harness.Must(t, err)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(harness.Patience))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(release)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	harness.Must(t, chromedp.Do(browser))
	return browser
}

// A tab fails its test on any console message that the test does not expect,
// which covers exceptions and violations of the content security policy.
type tab struct {
	t        *testing.T
	ctx      context.Context
	base     string
	expected []string
}

func newTab(browser context.Context, t *testing.T, base string) *tab {
	ctx, closeTab := chromedp.NewContext(browser, chromedp.WithNewWindow(true))
	b := &tab{t: t, ctx: ctx, base: base}
	b.do(chromedp.EmulateViewport(1280, 860))
	messages, logged := chromedp.Console(ctx), make(chan []string)
	go func() {
		var all []string
		for m, err := range messages {
			if err == nil && m.Type != chromedp.ConsoleDebug {
				all = append(all, m.String()+" "+m.URL)
			}
		}
		logged <- all
	}()
	t.Cleanup(func() {
		closeTab()
		for _, message := range <-logged {
			if !slices.ContainsFunc(b.expected, func(part string) bool { return strings.Contains(message, part) }) {
				t.Errorf("the browser's console has %s", message)
			}
		}
	})
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	harness.Must(b.t, chromedp.Do(b.ctx, steps...))
}

// eval returns the value of a JavaScript expression, as a string.
func (b *tab) eval(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	harness.Must(b.t, err)
	return value
}

// until waits for a JavaScript expression to be true.
func (b *tab) until(format string, args ...any) {
	b.t.Helper()
	condition := fmt.Sprintf(format, args...)
	for deadline := time.Now().Add(harness.Patience); b.eval("Boolean("+condition+")") != "true"; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting for %s on this page:\n%s", condition, b.eval("document.body.innerText"))
		}
	}
}

func findElement(selector, text string) string {
	return fmt.Sprintf("[...document.querySelectorAll(%q)].find(e => e.textContent.includes(%q))", selector, text)
}

// see waits for an element that has the text.
func (b *tab) see(selector, text string) {
	b.t.Helper()
	b.until("%s?.checkVisibility()", findElement(selector, text))
}

func (b *tab) count(selector string, want int) {
	b.t.Helper()
	b.until("document.querySelectorAll(%q).length === %d", selector, want)
}

// press works a button or a link by keyboard.
func (b *tab) press(selector, text string) {
	b.t.Helper()
	b.until("(e => e && (e.focus(), e === document.activeElement))(%s)", findElement(selector, text))
	b.do(chromedp.KeyEvent("\r"))
}

// enter types over what a field holds.
func (b *tab) enter(selector, keys string) {
	b.t.Helper()
	b.until("(e => e && (e.focus(), e.select(), e === document.activeElement))(document.querySelector(%q))", selector)
	b.do(chromedp.KeyEvent(keys))
}

// visit goes to a page of the console.
func (b *tab) visit(page string) {
	b.t.Helper()
	b.eval(fmt.Sprintf("location.hash = %q", "#/"+page))
}

// signIn follows a link that has the token in it.
func (b *tab) signIn(token string) {
	b.t.Helper()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(b.base+"/#token="+token))
	b.see("h1", "Transactions")
}

// shoot saves screenshots in the directory that LOCKSTEP_SCREENSHOTS names, if any.
func (b *tab) shoot(name string) {
	b.t.Helper()
	dir := os.Getenv("LOCKSTEP_SCREENSHOTS")
	if dir == "" {
		return
	}
	for _, scheme := range []string{"dark", "light"} {
		b.eval(fmt.Sprintf("document.documentElement.style.colorScheme = %q", scheme))
		image, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		harness.Must(b.t, err)
		harness.Must(b.t, os.WriteFile(filepath.Join(dir, name+"-"+scheme+".png"), image, 0o600))
	}
}
