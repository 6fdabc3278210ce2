package e2e

import (
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const someTime = "2026-03-01T10:00:00Z"

func TestFirstStartPrintsATokenThatWorks(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		if st.data != "" {
			st.data, st.flags = filepath.Join(st.dir, "auditkeep-data"), nil // the default
		}
		start := func() (*process, caller) {
			p := startProcess(t, st.command("serve", "--listen", "127.0.0.1:0"))
			return p, caller{t, http.DefaultClient, p.await(`listening on (\S+)\n`), ""}
		}
		first, c := start()
		token := first.await(`token.*: (\S+)\n`)
		id := c.as(token).create(readOf("p1", "u1", someTime))
		first.stop()

		second, c := start()
		if got := c.as(token).find("patient=p1"); !slices.Equal(got, []string{id}) {
			t.Errorf("found %v, want %s", got, id)
		}
		if starts, stops := c.as(token).count("subtype=110120"), c.as(token).count("subtype=110121"); starts != 2 || stops != 1 {
			t.Errorf("%d starts and %d stops are recorded, want 2 and 1", starts, stops)
		}
		second.stop()
		if strings.Contains(second.stdout.String(), "token") {
			t.Errorf("the second start printed a token: %s", second.stdout.String())
		}
		st.wantNoTrace(token[len(token)-8:])
	})
}
