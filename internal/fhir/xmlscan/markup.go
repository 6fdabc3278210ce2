package xmlscan

import "strings"

const byteOrderMark = "\uFEFF"

// prolog reads the byte order mark and the XML declaration.
func (s *Scanner) prolog() {
	start := skipSpace(s.src, len(s.src)-len(strings.TrimPrefix(s.src, byteOrderMark)))
	s.pos = start
	if rest := s.src[start:]; len(rest) < 6 || rest[:5] != "<?xml" || !isSpace(rest[5]) {
		return
	}
	if from, to, ok := s.section("<?xml", "?>"); ok && !isXMLDeclaration(s.src[from:to]) {
		s.fault(start, "the XML declaration is malformed")
	}
}

func isXMLDeclaration(text string) bool {
	version, text, _ := pseudoAttribute(text, "version")
	minor, ok := strings.CutPrefix(version, "1.")
	if !ok || minor == "" || strings.Trim(minor, "0123456789") != "" {
		return false
	}
	encoding, text, found := pseudoAttribute(text, "encoding")
	if end, colon := scanName(encoding, 0); found && (end == 0 || end < len(encoding) || colon >= 0) {
		return false
	}
	standalone, text, found := pseudoAttribute(text, "standalone")
	return (!found || standalone == "yes" || standalone == "no") && skipSpace(text, 0) == len(text)
}

// pseudoAttribute reads ` name="value"` from the start of text, if it is there.
func pseudoAttribute(text, name string) (value, rest string, found bool) {
	at := skipSpace(text, 0)
	if at == 0 || !strings.HasPrefix(text[at:], name) {
		return "", text, false
	}
	at = skipSpace(text, at+len(name))
	if at == len(text) || text[at] != '=' {
		return "", text, false
	}
	at = skipSpace(text, at+1)
	if at == len(text) || text[at] != '"' && text[at] != '\'' {
		return "", text, false
	}
	value, rest, found = strings.Cut(text[at+1:], text[at:at+1])
	if !found {
		return "", text, false
	}
	return value, rest, true
}

// DeclaredEncoding returns the encoding named by the XML declaration that text
// starts with, or "". The Scanner itself reads only UTF-8.
func DeclaredEncoding(text string) string {
	rest, ok := strings.CutPrefix(text, "<?xml")
	if !ok {
		return ""
	}
	_, rest, _ = pseudoAttribute(rest, "version")
	encoding, _, _ := pseudoAttribute(rest, "encoding")
	return encoding
}

// section reads from opening, which is at pos, through closing, and returns the range between them.
func (s *Scanner) section(opening, closing string) (from, to int, closed bool) {
	from = s.pos + len(opening)
	i := strings.Index(s.src[from:], closing)
	if i < 0 {
		s.cut()
		return from, s.pos, false
	}
	s.pos = from + i + len(closing)
	return from, from + i, true
}

func (s *Scanner) procInst() bool {
	start := s.pos
	from, to, closed := s.section("<?", "?>")
	if !closed {
		return false
	}
	end, colon := scanName(s.src[:to], from)
	target := s.src[from:end]
	content := skipSpace(s.src[:to], end)
	if strings.EqualFold(target, "xml") {
		s.fault(start, "the XML declaration is misplaced or malformed")
		return false
	}
	if target == "" || colon >= 0 || content == end && end < to {
		s.fault(start, "a processing instruction is malformed")
		return false
	}
	s.emit(ProcInst, Name{Local: target}, s.decode(content, to, inLiteral), start)
	return true
}

// declaration reads what starts with "<!".
func (s *Scanner) declaration() bool {
	const comment, cdata = "<!--", "<![CDATA["
	start := s.pos
	rest := s.src[s.pos:]
	switch {
	case strings.HasPrefix(rest, comment):
		from, to, closed := s.section(comment, "-->")
		if closed && strings.Contains(s.src[from:to+1], "--") {
			s.fault(start, `a comment holds "--"`)
		}
		s.emit(Comment, Name{}, s.decode(from, to, inLiteral), start)
		return closed
	case strings.HasPrefix(rest, cdata):
		if len(s.open) == 0 {
			s.fault(start, "there is text outside the root element")
		}
		from, to, _ := s.section(cdata, "]]>")
		s.emit(Text, Name{}, s.decode(from, to, inLiteral), start)
		return len(s.open) > 0 && s.excess == 0
	case strings.HasPrefix(comment, rest) || strings.HasPrefix(cdata, rest):
		s.cut()
	default:
		s.fault(start, CauseDTD)
		s.skipDTD()
	}
	return false
}

// skipDTD passes over a declaration and the declarations nested in it.
func (s *Scanner) skipDTD() {
	for depth := 0; s.pos < len(s.src); {
		c := s.src[s.pos]
		s.pos++
		switch c {
		case '"', '\'':
			s.pos = min(indexFrom(s.src, s.pos, c)+1, len(s.src))
		case '<':
			if strings.HasPrefix(s.src[s.pos:], "!--") {
				s.section("!--", "-->")
			} else {
				depth++
			}
		case '>':
			depth--
			if depth == 0 {
				return
			}
		}
	}
}
