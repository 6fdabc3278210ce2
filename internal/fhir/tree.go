package fhir

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// maxIssues bounds the issues of one decode.
const maxIssues = 100

// step is one level of the path to the element being read.
type step struct {
	field *Field
	index int
}

// treeBuilder is the part of decoding that all formats share: it makes nodes,
// knows the current path and collects issues.
type treeBuilder struct {
	*Arena
	version  Version
	rootName string
	issues   []Issue
	unlisted int
	faults   *int // as in Decoder
}

func (b *treeBuilder) node(f *Field, t *Type, offset int) *Node {
	n := &b.nodes.take(1)[0]
	n.Field = f
	n.Type = t
	n.Offset = int32(offset)
	return n
}

func (b *treeBuilder) enter(f *Field, index int) { b.path = append(b.path, step{f, index}) }
func (b *treeBuilder) leave()                    { b.path = b.path[:len(b.path)-1] }

// keep adds n to the open nodes. index is its place among its repeats in the text.
func (b *treeBuilder) keep(n *Node, index int) {
	if index > 0 && b.reported() > 0 {
		n.Place = int32(index)
	}
	b.open = append(b.open, n)
}

// adopt makes the open nodes from mark on the children of n.
func (b *treeBuilder) adopt(n *Node, mark int) {
	children := b.open[mark:]
	if len(children) == 0 {
		return
	}
	n.Children = b.lists.take(len(children))
	ordered := true
	last := 0
	for i, c := range children {
		n.Children[i] = c
		ordered = ordered && c.Field.Index >= last
		last = c.Field.Index
	}
	if !ordered {
		slices.SortStableFunc(n.Children, func(x, y *Node) int { return x.Field.Index - y.Field.Index })
	}
	b.open = b.open[:mark]
}

// full reports whether the next issue would not be listed, and if so counts it.
func (b *treeBuilder) full() bool {
	switch {
	case b.faults != nil:
		*b.faults++
	case len(b.issues) < maxIssues:
		return false
	default:
		b.unlisted++
	}
	return true
}

// report adds an issue about the current element.
func (b *treeBuilder) report(offset int, format string, args ...any) {
	if !b.full() {
		b.issues = append(b.issues, Issue{Error, "structure", b.currentPath(), fmt.Sprintf(format, args...), offset})
	}
}

// reported returns the number of faults so far.
func (b *treeBuilder) reported() int {
	if b.faults != nil {
		return *b.faults
	}
	return len(b.issues) + b.unlisted
}

// unlessEmpty returns n, the current element, if it has content. Otherwise it makes sure that n
// has an issue, by comparing with the number of faults that there were before n.
func (b *treeBuilder) unlessEmpty(n *Node, faultsBefore int) *Node {
	switch {
	case n.Value != "" || len(n.Children) > 0:
		return n
	case b.reported() == faultsBefore:
		b.reportEmpty(int(n.Offset))
	case len(b.issues) > 0 && b.unlisted == 0 && b.issues[len(b.issues)-1].Path != b.currentPath():
		return n // no issue has its own path, so it must not look missing
	}
	return nil
}

func (b *treeBuilder) currentPath() string {
	path := []byte(b.rootName)
	for _, s := range b.path {
		path = append(append(path, '.'), s.field.Name...)
		if s.field.Repeats && s.index >= 0 {
			path = append(strconv.AppendInt(append(path, '['), int64(s.index), 10), ']')
		}
	}
	return string(path)
}

// reportChild adds an issue about a child of the current element; index -1 means all its repeats.
func (b *treeBuilder) reportChild(f *Field, index, offset int, format string, args ...any) {
	b.enter(f, index)
	b.report(offset, format, args...)
	b.leave()
}

// reportUnknown explains why t has no member called name.
func (b *treeBuilder) reportUnknown(t *Type, name string, offset int) {
	if b.full() {
		return
	}
	if f := t.choiceFor(name); f != nil {
		b.reportChild(f, -1, offset, "%s does not name a type that `%s[x]` allows%s", quote(name), f.Name, choiceHint(f, name))
		return
	}
	var names []string
	for _, f := range t.Fields {
		for _, typ := range f.Types {
			names = append(names, string(appendName(nil, f, typ)))
		}
	}
	f := &Field{Name: name}
	if !isIdentifier(name) {
		f.Name = quote(name)
	}
	b.reportChild(f, -1, offset, "unknown element: %s has no %s in %s%s",
		t.Name, quote(name), b.versionName(), didYouMean(name, names))
}

func choiceHint(f *Field, name string) string {
	names := make([]string, len(f.Types))
	for i, t := range f.Types {
		names[i] = string(appendName(nil, f, t))
	}
	if len(names) <= 8 {
		return ": use `" + strings.Join(names, "` or `") + "`"
	}
	if hint := didYouMean(name, names); hint != "" {
		return hint
	}
	return ": use a name such as `" + f.Name + "String`"
}

// resolveResource returns the resource type called name, or reports that there is none.
func (b *treeBuilder) resolveResource(name string, offset int) *Type {
	t := b.version.resourceType(name)
	switch {
	case t != nil && len(b.path) == 0:
		b.rootName = t.Name
	case t == nil && !b.full():
		b.report(offset, "%s is not a resource type in %s%s", quote(name), b.versionName(), didYouMean(name, b.version.resourceNames()))
	}
	return t
}

// choiceTaken reports whether the open nodes already hold m's choice
// element with another type. If so it adds an issue.
func (b *treeBuilder) choiceTaken(m *member, siblings []*Node, offset int) bool {
	for _, c := range siblings {
		if c.Field == m.field && c.Type != m.typ {
			b.reportSecondChoice(m, c.Type, offset)
			return true
		}
	}
	return false
}

func (b *treeBuilder) reportSecondChoice(m *member, first *Type, offset int) {
	b.reportChild(m.field, -1, offset, "`%s[x]` can have only one type, but both `%s` and `%s` are present",
		m.field.Name, appendName(nil, m.field, first), m.name)
}

func (b *treeBuilder) reportEmpty(offset int) {
	b.report(offset, "the element is empty: give it content or leave it out")
}

func (b *treeBuilder) reportRepeat(m *member, offset int) {
	b.reportChild(m.field, -1, offset, "`%s` does not repeat, but is given more than once", m.name)
}

const emptyString = "the value is empty: give one or leave the element out"

func (b *treeBuilder) versionName() string {
	if b.version == R4Ballot1 {
		return "FHIR " + b.version.Number()
	}
	return "FHIR " + strings.ToUpper(b.version.String())
}

// finish returns the issues in the order of the text.
func (b *treeBuilder) finish() []Issue {
	slices.SortStableFunc(b.issues, func(x, y Issue) int { return x.Offset - y.Offset })
	if b.unlisted > 0 {
		message := fmt.Sprintf("only the first %d faults are listed; there are %d more", maxIssues, b.unlisted)
		return append(b.issues, Issue{Error, "too-costly", b.rootName, message, b.issues[maxIssues-1].Offset})
	}
	return b.issues
}

func isIdentifier(s string) bool {
	return s != "" && len(s) <= 64 && !strings.ContainsFunc(s, func(r rune) bool {
		return r != '_' && (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'z')
	})
}
