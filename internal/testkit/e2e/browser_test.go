package e2e

import (
	"context"
	"os"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// sharedBrowser is the one Chromium of all tests. They take turns, since only the tab in front gets keys.
var sharedBrowser struct {
	sync.Mutex
	ctx context.Context
}

func startBrowser(t *testing.T, program string) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), // as root it does not start with one
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.WSURLReadTimeout(patience))
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, quit := chromedp.NewContext(allocator)
	afterAll = append(afterAll, quit, release)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("starting %s: %v", program, err)
	}
	return ctx
}

// browserTab is a tab on one server.
type browserTab struct {
	t    *testing.T
	ctx  context.Context
	root string
}

func newBrowserTab(t *testing.T, root string) browserTab {
	testenv.Slow(t, "it starts a browser")
	program := testenv.Program(t, "chromium", "chromium-browser", "google-chrome")
	sharedBrowser.Lock()
	t.Cleanup(sharedBrowser.Unlock)
	if sharedBrowser.ctx == nil {
		sharedBrowser.ctx = startBrowser(t, program)
	}
	ctx, closeTab := chromedp.NewContext(sharedBrowser.ctx)
	t.Cleanup(closeTab)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	return browserTab{t, ctx, root}
}

func browserRun[T any](b browserTab, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return result
}

func (b browserTab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	browserRun(b, chromedp.Steps(steps...))
}

func (b browserTab) open(path string) {
	b.t.Helper()
	b.do(chromedp.Navigate(b.root + path))
}

// leave takes a step that loads another page, and waits for that.
func (b browserTab) leave(step chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	if _, err := chromedp.RunResponse(ctx, step); err != nil {
		b.t.Fatal(err)
	}
}

func (b browserTab) follow(selector string) {
	b.t.Helper()
	b.leave(chromedp.Click(chromedp.CSS(selector)))
}

func (b browserTab) evaluate(script string) string {
	b.t.Helper()
	return browserRun(b, chromedp.Evaluate[string](script))
}

// shows fails the test unless the page has each text.
func (b browserTab) shows(texts ...string) {
	b.t.Helper()
	wantContains(b.t, b.evaluate("document.body.textContent"), texts...)
}
