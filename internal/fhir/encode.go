package fhir

// Append appends n, a resource, to dst in compact form. In JSON n may also be any other element.
func Append(dst []byte, n *Node, f Format) []byte {
	return encode(writer{buf: dst}, n, f)
}

// AppendIndented is Append with line breaks and indentation, but no final line break.
func AppendIndented(dst []byte, n *Node, f Format) []byte {
	return encode(writer{buf: dst, indented: true}, n, f)
}

func encode(w writer, n *Node, f Format) []byte {
	switch f {
	case XML:
		w.xmlDocument(n)
	case Turtle:
		w.turtleDocument(n)
	default:
		w.jsonValue(n)
	}
	return w.buf
}

// writer is the output that all formats share.
type writer struct {
	buf      []byte
	indented bool
	depth    int
}

func (w *writer) char(c byte)   { w.buf = append(w.buf, c) }
func (w *writer) text(s string) { w.buf = append(w.buf, s...) }

// newline starts an indented line, unless the output is compact.
func (w *writer) newline() {
	if w.indented {
		w.char('\n')
		for range w.depth {
			w.text("  ")
		}
	}
}

// leadingRun returns the first of nodes with its repeats.
func leadingRun(nodes []*Node) []*Node {
	end := 1
	for end < len(nodes) && nodes[end].Field == nodes[0].Field {
		end++
	}
	return nodes[:end]
}
