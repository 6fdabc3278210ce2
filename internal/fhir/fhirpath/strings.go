package fhirpath

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"html"
	"regexp"
	"strings"
	"sync"
	"unicode/utf8"
)

// onStrings makes a function of a string and up to two string arguments, which is empty if any is missing.
func onStrings(arity int, apply func(m *machine, s, a, b string) []Value) function {
	return function{min: arity, max: arity, build: func(c call) evaluator {
		return func(m *machine, this []Value) []Value {
			s, ok := singleString(c.input(m, this))
			if !ok {
				return nil
			}
			var args [2]string
			for i, arg := range c.args {
				if args[i], ok = singleString(arg(m, this)); !ok {
					return nil
				}
			}
			m.spend(1 + len(s)/bytesPerStep)
			return apply(m, s, args[0], args[1])
		}
	}}
}

func stringTest(test func(s, arg string) bool) function {
	general := onStrings(1, func(_ *machine, s, arg, _ string) []Value { return boolean(test(s, arg)) })
	return function{min: 1, max: 1, build: func(c call) evaluator {
		arg, ok := c.literalString(0)
		if !ok {
			return general.build(c)
		}
		input := c.input
		return func(m *machine, this []Value) []Value {
			s, ok := singleString(input(m, this))
			if !ok {
				return nil
			}
			m.spend(1 + len(s)/bytesPerStep)
			return boolean(test(s, arg))
		}
	}}
}

func stringMap(change func(string) string) function {
	return onStrings(0, func(m *machine, s, _, _ string) []Value { return m.text(change(s)) })
}

func stringSearch(find func(s, part string) int) function {
	return onStrings(1, func(m *machine, s, part, _ string) []Value {
		i := find(s, part)
		if i > 0 {
			i = utf8.RuneCountInString(s[:i])
		}
		return m.integer(i)
	})
}

func (l library) addStrings() {
	l["startsWith"] = stringTest(strings.HasPrefix)
	l["endsWith"] = stringTest(strings.HasSuffix)
	l["contains"] = stringTest(strings.Contains)
	l["upper"] = stringMap(strings.ToUpper)
	l["lower"] = stringMap(strings.ToLower)
	l["trim"] = stringMap(strings.TrimSpace)
	l["indexOf"] = stringSearch(strings.Index)
	l["lastIndexOf"] = stringSearch(strings.LastIndex)
	l["length"] = onStrings(0, func(m *machine, s, _, _ string) []Value { return m.integer(utf8.RuneCountInString(s)) })
	l["toChars"] = onStrings(0, split)
	l["split"] = onStrings(1, split)
	l["join"] = withArg(join).optional()
	l["substring"] = function{min: 1, max: 2, build: substring}
	l["replace"] = onStrings(2, func(m *machine, s, old, replacement string) []Value {
		m.spend(strings.Count(s, old) * len(replacement) / bytesPerStep)
		return m.text(strings.ReplaceAll(s, old, replacement))
	})
	matches := func(_ *machine, re *regexp.Regexp, s, _ string) []Value { return boolean(re.MatchString(s)) }
	l["matches"] = withPattern(1, "", "", matches)
	l["matchesFull"] = withPattern(1, `\A(?:`, `)\z`, matches)
	l["replaceMatches"] = withPattern(2, "", "", replaceMatches)
}

func split(m *machine, s, separator, _ string) []Value {
	mark := len(m.stack)
	for part := range strings.SplitSeq(s, separator) {
		m.spend(1)
		m.push(stringValue(part))
	}
	return m.since(mark)
}

func join(m *machine, in, arg []Value) []Value {
	if len(in) == 0 {
		return nil
	}
	separator, _ := singleString(arg)
	parts := make([]string, 0, len(in))
	for i := range in {
		if part, ok := singleString(in[i : i+1]); ok {
			m.spend(1 + (len(part)+len(separator))/bytesPerStep)
			parts = append(parts, part)
		}
	}
	return m.one(stringValue(strings.Join(parts, separator)))
}

func substring(c call) evaluator {
	length := c.argOr(1, constant())
	return func(m *machine, this []Value) []Value {
		s, ok := singleString(c.input(m, this))
		if !ok {
			return nil
		}
		m.spend(len(s) / bytesPerStep)
		start, ok := singleInteger(c.args[0](m, this))
		s = s[runeOffset(s, start):]
		if !ok || start < 0 || s == "" {
			return nil
		}
		if n, ok := singleInteger(length(m, this)); ok {
			s = s[:runeOffset(s, n)]
		}
		return m.one(stringValue(s))
	}
}

// runeOffset returns where character n of s starts, or the end of s.
func runeOffset(s string, n int64) int {
	for offset := range s {
		if n <= 0 {
			return offset
		}
		n--
	}
	return len(s)
}

const singleLine = "(?s)"

// patternCost is the steps charged for each byte of a pattern that is compiled during evaluation.
const patternCost = 256

// withPattern makes a function whose first argument is a regular expression. A literal one is compiled once.
func withPattern(arity int, prefix, suffix string, apply func(m *machine, re *regexp.Regexp, s, arg string) []Value) function {
	compile := func(pattern string) *regexp.Regexp {
		re, err := regexp.Compile(singleLine + prefix + pattern + suffix)
		if err != nil {
			fail("unsupported regular expression: %w", err)
		}
		return re
	}
	return function{min: arity, max: arity, build: func(c call) evaluator {
		var fixed *regexp.Regexp
		if pattern, ok := c.literalString(0); ok {
			fixed = compile(pattern)
		}
		return onStrings(arity, func(m *machine, s, pattern, arg string) []Value {
			if fixed != nil {
				return apply(m, fixed, s, arg)
			}
			m.spend(len(pattern) * (patternCost + len(s)/bytesPerStep))
			return apply(m, compile(pattern), s, arg)
		}).build(c)
	}}
}

func replaceMatches(m *machine, re *regexp.Regexp, s, replacement string) []Value {
	if re.String() == singleLine {
		return m.text(s)
	}
	// The most that the result can grow: a replacement at each place in it.
	m.spend((len(s) + 1) * len(replacement) / bytesPerStep)
	// Go would take "$1a" for a group called "1a".
	return m.text(re.ReplaceAllString(s, groupNumber().ReplaceAllString(replacement, "$${$1}")))
}

var groupNumber = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\$(\d+)`) })

// codec is a format of encode() and decode(), or of escape() and unescape().
type codec struct {
	encode func([]byte) string
	decode func(string) ([]byte, error)
}

func (l library) addEncodings() {
	l["encode"], l["decode"] = codecFunctions(map[string]codec{
		"hex":       {hex.EncodeToString, hex.DecodeString},
		"base64":    {base64.StdEncoding.EncodeToString, base64.StdEncoding.DecodeString},
		"urlbase64": {base64.URLEncoding.EncodeToString, base64.URLEncoding.DecodeString},
	})
	l["escape"], l["unescape"] = codecFunctions(map[string]codec{
		"html": {escapeHTML, func(s string) ([]byte, error) { return []byte(html.UnescapeString(s)), nil }},
		"json": {escapeJSON, func(s string) ([]byte, error) { return []byte(unescape(s)), nil }},
	})
}

func codecFunctions(codecs map[string]codec) (encode, decode function) {
	find := func(name string) codec {
		c, ok := codecs[name]
		if !ok {
			fail("unknown encoding %q", name)
		}
		return c
	}
	encode = onStrings(1, func(m *machine, s, name, _ string) []Value { return m.text(find(name).encode([]byte(s))) })
	decode = onStrings(1, func(m *machine, s, name, _ string) []Value {
		decoded, err := find(name).decode(s)
		if err != nil {
			return nil
		}
		return m.text(string(decoded))
	})
	return encode, decode
}

func escapeHTML(text []byte) string {
	return strings.ReplaceAll(html.EscapeString(string(text)), "&#34;", "&quot;")
}

func escapeJSON(text []byte) string {
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(string(text)) // A string and a Builder cannot fail.
	return out.String()[1 : out.Len()-len("\"\n")]
}
