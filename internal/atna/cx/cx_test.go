package cx

import (
	"slices"
	"testing"
)

const uuid = "0b7d5c3e-91aa-4f0c-8d21-6c5e4b3a2f10"

var parseCases = map[string][]ID{
	"7^^^&1.2.3&ISO":                 {{System: "urn:oid:1.2.3", Value: "7"}},
	" 7^4^M11^NS&1.2.3&ISO^PI^WARD ": {{System: "urn:oid:1.2.3", Value: "7", Type: "PI", Namespace: "NS"}},
	"7^^^&amp;1.2.3&amp;amp;ISO":     {{System: "urn:oid:1.2.3", Value: "7"}},
	"'7^^^&amp;1.2.3&amp;ISO'":       {{System: "urn:oid:1.2.3", Value: "7"}},
	"'7^^^&1.2.3&ISO":                {{System: "urn:oid:1.2.3", Value: "'7"}},
	"7^^^&&1.2.3&ISO":                {{System: "urn:oid:1.2.3", Value: "7"}},
	"7^^^1.2.3&ISO":                  {{System: "urn:oid:1.2.3", Value: "7"}},
	"7^^^1.2.3":                      {{System: "urn:oid:1.2.3", Value: "7", Namespace: "1.2.3"}},
	"7^^^&urn:oid:1.2.3&ISO":         {{System: "urn:oid:1.2.3", Value: "7"}},
	"7^^^East Wing":                  {{System: LocalPrefix + "East+Wing", Value: "7", Namespace: "East Wing"}},
	"7^^^WEST&&":                     {{System: LocalPrefix + "WEST", Value: "7", Namespace: "WEST"}},
	"7^^^WEST&&L":                    {{System: LocalPrefix + "WEST", Value: "7", Namespace: "WEST"}},
	"7^^^&mpi.example&DNS":           {{System: LocalPrefix + "&mpi.example&DNS", Value: "7"}},
	"7^^^https://x.example/~mpi":     {{System: "https://x.example/~mpi", Value: "7", Namespace: "https://x.example/~mpi"}},
	"7^^^&https://x.example&URI":     {{System: "https://x.example", Value: "7"}},
	"7^^^&" + uuid + "&UUID":         {{System: "urn:uuid:" + uuid, Value: "7"}},
	`a\T\b\S\c\E\\X41\d\e^^^`:        {{Value: `a&b^c\Ad\e`}},
	"7^^^&1.2&ISO~<none>^^^A~8~":     {{System: "urn:oid:1.2", Value: "7"}, {Value: "8"}},
	"7^^^http://a/~8^^^&1.2&ISO":     {{System: "http://a/", Value: "7", Namespace: "http://a/"}, {System: "urn:oid:1.2", Value: "8"}},
	"^^^&1.2.3&ISO":                  nil,
	"1856":                           nil,
	"urn:oid:1.2|7":                  nil,
	"Family^Given^^Dr":               nil,
}

func TestParse(t *testing.T) {
	for text, want := range parseCases {
		if got := Parse(text); !slices.Equal(got, want) {
			t.Errorf("Parse(%q) = %#v, want %#v", text, got, want)
		}
	}
}

func TestFormatIsReadBack(t *testing.T) {
	for _, ids := range parseCases {
		if text := Format(ids); len(ids) > 0 && ids[0].System != "" && !slices.Equal(Parse(text), ids) {
			t.Errorf("%#v was written as %q", ids, text)
		}
	}
	id := ID{System: "urn:oid:1.2.3", Value: "a&b", Type: "PI", Namespace: "NS"}
	if got, want := id.String(), `a\T\b^^^NS&1.2.3&ISO^PI`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestParseToken(t *testing.T) {
	for text, want := range map[string]ID{
		"urn:oid:1.2|7":        {System: "urn:oid:1.2", Value: "7"},
		"1.2|7":                {System: "urn:oid:1.2", Value: "7"},
		"http://x.example|a|b": {System: "http://x.example", Value: "a|b"},
		"|7":                   {Value: "7"},
		"APP|FACILITY":         {},
		"urn:oid:1.2|":         {},
	} {
		if got, ok := ParseToken(text); got != want || ok != (want != ID{}) {
			t.Errorf("ParseToken(%q) = %#v, %v", text, got, ok)
		}
	}
}

func TestIsPlaceholder(t *testing.T) {
	for text, want := range map[string]bool{
		"": true, "<none>": true, "&lt;none&gt;": true, "(null)": true, "UNKNOWN": true, `""`: true, "-": true,
		"^^^&1.2&ISO": true, "null^^^A~none": true,
		"0": false, "nonesuch": false, "7^^^null": false, "none~7": false,
	} {
		if IsPlaceholder(text) != want {
			t.Errorf("IsPlaceholder(%q) is not %v", text, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range parseCases {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, id := range Parse(text) {
			if id.Value == "" || id.System != "" && !IsURI(id.System) {
				t.Fatalf("unusable id %#v", id)
			}
		}
	})
}
