package console

import (
	"html/template"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
)

func (c *Console) formats() template.FuncMap {
	return template.FuncMap{
		"text": clip, "lines": lines, "capital": capital, "words": words, "short": short, "join": strings.Join, "action": action,
		"zone": c.zone.String, "backticked": func(text string) []string { return strings.Split(clip(text), "`") }, "odd": func(i int) bool { return i%2 == 1 },
		"maxReason": func() int { return maxReason }, "number": number, "counted": counted, "ago": c.ago,
		"date": c.date, "minute": c.minute, "second": c.second,
		"clock":   func(t time.Time) string { return t.In(c.zone).Format(time.TimeOnly) },
		"instant": func(t time.Time) string { return t.In(c.zone).Format(time.RFC3339) },
		"job":     jobLabel, "partyName": partyName, "solePatient": solePatient, "eventHref": eventHref, "alertHref": alertHref, "patientHref": patientHref, "userHref": userHref, "href": href,
	}
}

func (c *Console) date(t time.Time) string   { return t.In(c.zone).Format("2 Jan 2006") }
func (c *Console) minute(t time.Time) string { return t.In(c.zone).Format("2 Jan 2006, 15:04") }
func (c *Console) second(t time.Time) string { return t.In(c.zone).Format("2 Jan 2006, 15:04:05 MST") }

func (c *Console) ago(t time.Time) string {
	now := c.Repository.Now()
	if now.Sub(t).Abs() < time.Minute {
		return "just now"
	}
	return humanize.RelTime(t, now, "ago", "from now")
}

// number takes an int or an int64, since a template converts neither.
func number(n any) string {
	if small, ok := n.(int); ok {
		return humanize.Comma(int64(small))
	}
	return humanize.Comma(n.(int64))
}

func counted(n any, noun string) string {
	if digits := number(n); digits != "1" {
		return digits + " " + english.PluralWord(2, noun, "")
	}
	return "1 " + noun
}

// clip returns a sender's text as one line of bounded length. Characters that
// would hide or reorder what stands beside them are shown as escapes.
func clip(text string) string {
	const longest = 1000
	return terminal.Safe(shorten.Marked(text, longest))
}

// lines is clip for text whose line breaks matter. It does not shorten.
func lines(text string) string {
	all := strings.Split(strings.NewReplacer("\r\n", "\n", "\t", "    ").Replace(text), "\n")
	for i, line := range all {
		all[i] = terminal.Safe(line)
	}
	return strings.Join(all, "\n")
}

func capital(text string) string {
	if text == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:]
}

// words turns a name such as failed-logins into a heading.
func words(name string) string { return capital(strings.ReplaceAll(name, "-", " ")) }

// short returns a patient's or user's key without its server or system.
func short(key string) string {
	if len(event.SplitEscaped(key, '|')) > 1 {
		return event.ParseToken(key).Value
	}
	if ref := event.ParseReference(key, ""); ref.ID != "" {
		return ref.ID
	}
	return event.Unescape(strings.TrimPrefix(key, "name:"))
}
