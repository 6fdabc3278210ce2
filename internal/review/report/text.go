package report

import (
	"github.com/dustin/go-humanize"

	"github.com/auditkeep/auditkeep/internal/event/describe"
)

func plainAll(texts []string) []string {
	all := make([]string, len(texts))
	for i, text := range texts {
		all[i] = describe.Plain(text)
	}
	return all
}

func number(n int64) string { return humanize.Comma(n) }
