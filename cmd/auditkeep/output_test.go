package main

import (
	"errors"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestListsAndErrorsStayText(t *testing.T) {
	const name = "a\x1b[2J\u009b\u202eb"
	table := columns[string]{[]string{"NAME", "N"}, func(item string) []string { return []string{item, "1"} }}
	for _, c := range []struct {
		output string
		items  []string
		want   string
	}{
		{"text", []string{name}, "NAME                   N\n" + `a\x1b[2J\u009b\u202eb  1` + "\n"},
		{"json", []string{name}, `["a\u001b[2J\u009b\u202eb"]` + "\n"},
		{"json", nil, "[]\n"},
	} {
		var out strings.Builder
		testenv.Check(t, table.print(&out, newChoice(c.output), c.items))
		if out.String() != c.want {
			t.Errorf("%s: got %q, want %q", c.output, out.String(), c.want)
		}
	}
	if got, want := printable(errors.New(name+"\n\tnext")), `a\x1b[2J\u009b\u202eb`+"\n  next"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
