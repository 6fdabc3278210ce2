package profile

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// quote makes a sender's text safe to show: escaped, and short.
func quote(s string) string { return quoteUpTo(s, 64) }

func quoteURL(s string) string { return quoteUpTo(s, 200) }

func quoteUpTo(s string, limit int) string {
	if len(s) > limit {
		return strconv.Quote(shorten.Bytes(s, limit)) + "..."
	}
	return strconv.Quote(s)
}

// oneOf returns "a, b or c".
func oneOf(words []string) string {
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " or " + words[last]
	}
	return strings.Join(words, "")
}

// describeAll describes the first few nodes.
func describeAll(nodes []*fhir.Node, describe func(*fhir.Node) string) string {
	const shown = 3
	var words []string
	for _, n := range nodes[:min(len(nodes), shown)] {
		words = append(words, describe(n))
	}
	if len(nodes) > shown {
		words = append(words, fmt.Sprintf("%d more", len(nodes)-shown))
	}
	return strings.Join(words, " and ")
}

// describeValue writes a plain coding as "system|code", and other structures in braces.
func describeValue(v *defs.Value) string {
	parts := v.Children
	switch {
	case len(parts) == 0:
		return quoteURL(v.Text)
	case len(parts) == 1 && parts[0].Name == "coding":
		return describeValue(parts[0])
	case len(parts) == 2 && parts[0].Name == "system" && parts[1].Name == "code":
		return quoteURL(parts[0].Text + "|" + parts[1].Text)
	case len(parts) == 2 && parts[0].Name == "code" && parts[1].Name == "system":
		return quoteURL(parts[1].Text + "|" + parts[0].Text)
	}
	var words []string
	if v.Text != "" {
		words = append(words, quoteURL(v.Text))
	}
	for _, part := range parts {
		words = append(words, part.Name+": "+describeValue(part))
	}
	return "{" + strings.Join(words, ", ") + "}"
}

func urlsOfProfiles(profiles []*Profile) string {
	urls := make([]string, len(profiles))
	for i, p := range profiles {
		urls[i] = p.url
	}
	return oneOf(urls)
}
