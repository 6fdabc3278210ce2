package dicom

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
)

// A relay that splits a message also loses bytes at each tear, and shortens or changes the first word of a piece.
// So nothing is ever put together across a tear: of a torn tag only the attributes that are whole are read.

// DecodePieces maps a message that a relay split into these pieces, as Decode does.
func DecodePieces(pieces [][]byte, o Options) (*Result, error) {
	text, tagTorn := rejoin(pieces)
	return decodeWith(len(text), o, func(m *mapper) *element {
		m.pieced = true
		m.torn = tagTorn
		if tagTorn {
			m.repair("of a tag that the split had torn, only the whole attributes are read")
		}
		mended, _ := mendTags(m.undoControlEscapes(m.toUTF8([]byte(text))))
		return m.parse(mended)
	})
}

// DecodeRest maps what is left of a message that has lost its start, as Decode does.
// It must end the message or start with a tag, and must name a patient or a user.
func DecodeRest(body []byte, o Options) (*Result, error) {
	rest := string(syslogmsg.TrimBlanks(body))
	root := rootName
	switch {
	case strings.HasSuffix(rest, "</"+year4Root+">"):
		root = year4Root
	case !strings.Contains(rest, "Participant"), !strings.HasSuffix(rest, "</"+rootName+">") && rest[0] != '<':
		return nil, ErrNoAuditMessage
	}
	// The first word may be the end of a longer one.
	text, _ := rejoin([][]byte{[]byte("<" + root + ">"), []byte("?" + rest)})
	return decodeWith(len(text), o, func(m *mapper) *element {
		m.torn = true
		m.repair("the start of the message is missing")
		mended, _ := mendTags(m.undoControlEscapes(m.toUTF8([]byte(text))))
		return withSomebody(m.parse(mended))
	})
}

// withSomebody returns nil for the rest of a message that names nobody. If the requestor is not in it,
// the other participants become extras, so that none of them is taken for the user who was cut off.
func withSomebody(root *element) *element {
	if root == nil {
		return nil
	}
	root.text = ""
	var requestor, patient bool
	for e := root.first; e != nil; e = e.next {
		requestor = requestor || e.peek("UserID") != "" && xsBoolean(e.peek("UserIsRequestor")) == "true"
		patient = patient || e.peek("ParticipantObjectID") != "" && e.peek("ParticipantObjectTypeCodeRole") == rolePatient
	}
	for e := root.first; e != nil && !requestor; e = e.next {
		if e.name == "ActiveParticipant" {
			e.name = "OtherParticipant"
		}
	}
	if !requestor && !patient {
		return nil
	}
	return root
}

// rejoin makes one text of pieces, and reports whether a tag was torn.
func rejoin(pieces [][]byte) (text string, tagTorn bool) {
	var out strings.Builder
	var tag tornTag
	for i, piece := range pieces {
		rest := string(syslogmsg.TrimBlanks(piece))
		head := rest[:strings.IndexAny(rest+"<", "<>")]
		if !tag.open && i > 0 && strings.Contains(head, `="`) {
			tag = tornTag{open: true} // its "<" and name were lost
		}
		if tag.open {
			tag.addAttributes(head, len(piece) > 0 && piece[0] == ' ')
			if head == rest {
				continue
			}
			tag.writeTo(&out, strings.HasSuffix(head, "/"))
			tagTorn = true
			tag = tornTag{}
			rest = strings.TrimPrefix(rest[len(head):], ">")
		}
		if start := strings.LastIndexByte(rest, '<'); start > strings.LastIndexByte(rest, '>') {
			name, attributes, _ := strings.Cut(rest[start+1:], " ")
			tag = tornTag{open: true, name: name}
			tag.addAttributes(attributes, true)
			rest = rest[:start]
		}
		out.WriteString(rest)
		out.WriteByte('\n')
	}
	if tag.open {
		tag.writeTo(&out, false)
	}
	return out.String(), tagTorn || tag.open
}

// tornTag is a tag that runs over more than one piece.
type tornTag struct {
	open       bool
	name       string
	attributes []string
	// tornEnd says that the last piece ended in a name or value.
	tornEnd bool
}

var wholeAttribute = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^([\w:.-]+=(?:"[^"]*"|'[^']*'))(?:\s|/?$)`) })

// addAttributes takes those that are whole. The first is trusted only if a relay cannot have changed it.
func (t *tornTag) addAttributes(text string, firstIsIntact bool) {
	first := !firstIsIntact
	for text = strings.TrimSpace(text); text != "" && text != "/"; text = strings.TrimSpace(text) {
		found := wholeAttribute().FindStringSubmatch(text)
		t.tornEnd = found == nil || first && (t.tornEnd || strings.Contains(found[1], " "))
		first = false
		if t.tornEnd {
			_, text, _ = strings.Cut(text, " ")
		} else {
			t.attributes = append(t.attributes, found[1])
			text = text[len(found[1]):]
		}
	}
}

// writeTo leaves out a torn end tag, which mendTags or the scanner makes up for.
func (t *tornTag) writeTo(out *strings.Builder, empty bool) {
	attributes := strings.Join(t.attributes, " ")
	name := partNamed(t.name, attributes)
	if name == "" || strings.ContainsAny(name[:1], "/?!") {
		return
	}
	out.WriteString("<" + name + " " + attributes)
	if empty {
		out.WriteByte('/')
	}
	out.WriteByte('>')
}

// partMarks gives each part of a message with attributes that no other element has.
var partMarks = [...]struct {
	name  string
	marks []string
}{
	{"EventIdentification", []string{"EventActionCode=", "EventDateTime=", "EventOutcomeIndicator="}},
	{"ActiveParticipant", []string{"UserID=", "UserIsRequestor="}},
	{"AuditSourceIdentification", []string{"AuditSourceID="}},
	{"ParticipantObjectIdentification", []string{"ParticipantObjectID=", "ParticipantObjectTypeCodeRole="}},
}

// partNamed completes the start of a part's name, if the attributes are that part's.
func partNamed(start, attributes string) string {
	for _, part := range partMarks {
		if strings.HasPrefix(part.name, start) && slices.ContainsFunc(part.marks, func(mark string) bool { return strings.Contains(attributes, mark) }) {
			return part.name
		}
	}
	return start
}

// mendTags completes the names that a relay shortened, and reports whether there were any.
// It also ends each part before the next, since such a relay loses end tags.
func mendTags(text string) (mended string, shortened bool) {
	before, rest, found := strings.Cut(text, "<")
	if !found {
		return text, false
	}
	var out strings.Builder
	out.WriteString(before)
	var openPart string
	for tag := range strings.SplitSeq(rest, "<") {
		inside, _, closed := strings.Cut(tag, ">")
		name := inside[:strings.IndexAny(inside+" ", " \t\r\n")]
		if whole := partNamed(name, inside); whole != name && name != "" && closed {
			tag = whole + tag[len(name):]
			name = whole
			shortened = true
		}
		switch {
		case isPart(name):
			if openPart != "" {
				out.WriteString("</" + openPart + ">")
			}
			openPart = name
			if strings.HasSuffix(inside, "/") {
				openPart = ""
			}
		case name == "/"+openPart:
			openPart = ""
		}
		out.WriteByte('<')
		out.WriteString(tag)
	}
	return out.String(), shortened
}
