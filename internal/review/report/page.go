package report

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	pageStyle string
)

// PagePolicy returns the Content-Security-Policy of the page: its own style sheet and nothing else.
func PagePolicy() string {
	sum := sha256.Sum256([]byte(pageStyle))
	return "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'; base-uri 'none'; form-action 'none'"
}

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{"number": number, "join": strings.Join, "counted": terminal.Count[int]}).Parse(pageSource))
})

type page struct {
	*Header
	Policy string
	Style  template.CSS
	Facts  []Fact
	Tables []Table
	Health *SourceHealth
}

func writePage(w io.Writer, report Report) error {
	p := page{Header: report.Head(), Policy: PagePolicy(), Facts: Facts(report), Tables: Tables(report)}
	p.Style = template.CSS(pageStyle) //nolint:gosec // It is our own file.
	p.Health, _ = report.(*SourceHealth)
	return pageTemplate().Execute(w, p)
}
