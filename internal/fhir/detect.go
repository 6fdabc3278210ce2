package fhir

import (
	"regexp"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

// turtleStart matches comments and then a directive, or a subject with the start of its predicate.
var turtleStart = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(\s|#.*)*(@prefix\s|@base\s|(?i:prefix\s+[\w.-]*:\s*<|base\s*<)|` +
		`(\[\s*\]?|_:\S+\s|<(\w+://[^\s>]*|urn:\w+:[^\s>]*|)>)\s*(a\s|<\w+:))`)
})

// DetectFormat tells the format from the start of UTF-8 text; 0 if it is none of ours.
func DetectFormat(text []byte) Format {
	s := strings.TrimLeft(strings.TrimPrefix(view(text), byteOrderMark), whiteSpace)
	switch {
	case s == "":
		return 0
	case s[0] == '{':
		return JSON
	case s[0] == '<' && strings.IndexAny(s, whiteSpace) < strings.IndexByte(s, '>') && strings.ContainsAny(s, whiteSpace):
		return XML // an IRI holds no space
	case turtleStart().MatchString(s[:min(len(s), 1<<16)]):
		return Turtle
	case s[0] == '<':
		return XML
	case s[0] == '[':
		if rest := strings.TrimLeft(s[1:], whiteSpace); rest == "" || strings.ContainsAny(rest[:1], `{[]"-0123456789`) || strings.HasPrefix(rest, "null") {
			return JSON
		}
	}
	return 0
}

// ResourceType returns the type that a resource claims to have, or "". It checks nothing else.
func ResourceType(text []byte, f Format) string {
	s := view(text)
	switch f {
	case JSON:
		return strings.Clone(jsonResourceType(s))
	case XML:
		if root := nextElement(xmlscan.New(s, xmlscan.Options{Lenient: true})); root != nil {
			return strings.Clone(root.Name.Local)
		}
	case Turtle:
		if g, err := parseTurtle(s, DefaultMaxDepth); err == nil {
			if roots := g.roots(); len(roots) > 0 {
				return strings.Clone(roots[0].resourceType())
			}
		}
	}
	return ""
}

var detectArenas = sync.Pool{New: func() any { return new(Arena) }}

// DetectVersion returns the version that a resource fits best. It tries R4, R5, STU3, the ballot and R4B,
// and takes the first in which the structure has no fault. Failing that it takes the one that reads the most
// elements, and of those the one with the fewest faults. Malformed text gives R4.
func DetectVersion(text []byte, f Format, ns []Namespace) Version {
	arena := detectArenas.Get().(*Arena)
	defer detectArenas.Put(arena)
	defer arena.Reset()
	best := R4
	mostRead := 0
	fewestFaults := 0
	for _, v := range []Version{R4, R5, STU3, R4Ballot1, R4B} {
		arena.Reset()
		faults := 0
		root, _, err := Decoder{Version: v, Format: f, Namespaces: ns, Arena: arena, faults: &faults}.decode(view(text))
		if err != nil {
			break
		}
		if root == nil {
			continue
		}
		read, missing := measure(root)
		faults += missing
		if faults == 0 {
			return v
		}
		if read > mostRead || read == mostRead && faults < fewestFaults {
			best = v
			mostRead = read
			fewestFaults = faults
		}
	}
	return best
}

// measure counts the elements of a tree, and the required ones that it lacks.
func measure(n *Node) (elements, missing int) {
	elements = 1
	for _, c := range n.Children {
		e, m := measure(c)
		elements += e
		missing += m
	}
	for _, f := range n.Type.Fields {
		if f.Min > 0 && n.Child(f.Name) == nil {
			missing++
		}
	}
	return elements, missing
}
