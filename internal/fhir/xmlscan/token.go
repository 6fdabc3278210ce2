package xmlscan

import "fmt"

// Kind says what a Token is.
type Kind uint8

// The kinds of Token.
const (
	StartElement Kind = iota + 1
	EndElement        // also follows an element written <a/>
	Text              // character data or one CDATA section; never outside the root
	Comment
	ProcInst // a processing instruction, with its target in Name.Local; not the XML declaration
)

// Name is the name of an element or attribute.
type Name struct {
	// Space is the namespace URI, or "" for none.
	Space  string
	Prefix string
	Local  string
}

// String returns the name as it was written.
func (n Name) String() string {
	if n.Prefix == "" {
		return n.Local
	}
	return n.Prefix + ":" + n.Local
}

// Attr is an attribute other than a namespace declaration.
type Attr struct {
	Name Name
	// Value is normalised: references are resolved, and tabs and line ends are spaces.
	Value string
	// Offset is where the attribute's name starts.
	Offset int
	// Cut marks, in lenient mode, a value that the input's end cut short.
	Cut bool
}

// Binding is a namespace declaration. The default namespace has no Prefix.
type Binding struct{ Prefix, URI string }

// Token is one piece of a document. Its strings stay valid; the Token itself
// and its slices are reused by the next call on the Scanner.
type Token struct {
	Kind Kind
	Name Name
	// Attrs and Declared are a StartElement's attributes and its own namespace declarations.
	Attrs    []Attr
	Declared []Binding
	// Text is the content of a Text, Comment or ProcInst, with line ends as "\n".
	Text string
	// Start and End are the token's byte range in the input. It is empty for
	// an EndElement that has no tag of its own.
	Start, End int
	// Empty marks both tokens of an element written <a/>.
	Empty bool
}

// IsSpace reports whether a Text token holds only white space.
func (t *Token) IsSpace() bool { return skipSpace(t.Text, 0) == len(t.Text) }

// Error is a reason why the input is not well-formed, or is refused.
type Error struct {
	// Offset is the byte position in the input.
	Offset int
	// Cause is a fixed phrase that never quotes the input.
	Cause string
}

func (e *Error) Error() string { return fmt.Sprintf("XML at byte %d: %s", e.Offset, e.Cause) }

// The causes that callers tell apart.
const (
	CauseDTD     = "a document type declaration is not allowed"
	CauseTooDeep = "elements are nested too deeply"
)
