package fhirsource

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
)

var (
	errNoType  = errors.New("it has no resourceType")
	lenientUse = jsontext.AllowDuplicateNames(true)
)

// decode returns errors that quote no value.
func decode[T any](text []byte, into T) error {
	err := json.Unmarshal(text, into, lenientUse)
	if err == nil {
		return nil
	}
	if !utf8.Valid(text) {
		return errors.New("it is not in UTF-8: export it again as UTF-8")
	}
	_, isSyntax := errors.AsType[*jsontext.SyntacticError](err)
	if misfit, ok := errors.AsType[*json.SemanticError](err); ok && !isSyntax {
		return fmt.Errorf("%q is not of the type that FHIR gives it", shorten.Bytes(string(misfit.JSONPointer), 80))
	}
	return errors.New("it is not valid JSON")
}

// typeOf returns an object's resourceType, or "". It reads no further than that member.
func typeOf(text []byte) string {
	if rest, ok := bytes.CutPrefix(text, []byte(`{"resourceType":"`)); ok {
		name, _, _ := bytes.Cut(rest, []byte(`"`))
		return string(name)
	}
	decoder := jsontext.NewDecoder(bytes.NewBuffer(text), lenientUse)
	_, err := decoder.ReadToken()
	for err == nil && decoder.PeekKind() == '"' {
		var name jsontext.Token
		name, err = decoder.ReadToken()
		if err == nil && name.String() == "resourceType" && decoder.PeekKind() == '"' {
			if value, err := decoder.ReadToken(); err == nil {
				return value.String()
			}
		}
		err = cmp.Or(err, decoder.SkipValue())
	}
	return ""
}

// list is an element that repeats in some versions or resource types, and not in others.
type list[T any] []T

func (l *list[T]) UnmarshalJSONFrom(decoder *jsontext.Decoder) error {
	if decoder.PeekKind() == '[' {
		return json.UnmarshalDecode(decoder, (*[]T)(l))
	}
	*l = make(list[T], 1)
	return json.UnmarshalDecode(decoder, &(*l)[0])
}

// idText is a string that home-made exports write as a number.
type idText string

func (t *idText) UnmarshalJSONFrom(decoder *jsontext.Decoder) error {
	if kind := decoder.PeekKind(); kind != '"' && kind != '0' {
		return json.UnmarshalDecode(decoder, (*string)(t))
	}
	token, err := decoder.ReadToken()
	if err == nil {
		*t = idText(strings.TrimSpace(token.String()))
	}
	return err
}

// common is what is read of every resource.
type common struct {
	ID   idText `json:"id"`
	Meta struct {
		LastUpdated string `json:"lastUpdated"`
	} `json:"meta"`
	Identifier list[identifier] `json:"identifier"`
	Status     string           `json:"status"`
	Active     *bool            `json:"active"`
	Contained  []jsontext.Value `json:"contained"`
}

func (c *common) head() *common { return c }

func (c *common) isInactive() bool { return c.Active != nil && !*c.Active }

type identifier struct {
	Type   concept `json:"type"`
	System string  `json:"system"`
	Value  idText  `json:"value"`
}

type concept struct {
	Text   string `json:"text"`
	Coding []struct {
		Code    string `json:"code"`
		Display string `json:"display"`
	} `json:"coding"`
}

func (c concept) words() string {
	words := c.Text
	for _, coding := range c.Coding {
		words = cmp.Or(words, coding.Display)
	}
	for _, coding := range c.Coding {
		words = cmp.Or(words, coding.Code)
	}
	return strings.TrimSpace(words)
}

func (c concept) hasCode(code string) bool {
	for _, coding := range c.Coding {
		if coding.Code == code {
			return true
		}
	}
	return false
}

type reference struct {
	Reference  string      `json:"reference"`
	Type       string      `json:"type"`
	Identifier *identifier `json:"identifier"`
	Display    string      `json:"display"`
}

// codeableReference is a reference, or R5's wrapping of one.
type codeableReference struct{ reference }

func (c *codeableReference) UnmarshalJSONFrom(decoder *jsontext.Decoder) error {
	var wrapped struct {
		Reference reference `json:"reference"`
		Concept   concept   `json:"concept"`
	}
	text, err := decoder.ReadValue()
	if err != nil {
		return err
	}
	if decode(text, &wrapped) == nil && (wrapped.Reference != reference{} || wrapped.Concept.words() != "") {
		c.reference = wrapped.Reference
		c.Display = cmp.Or(c.Display, wrapped.Concept.words())
		return nil
	}
	return decode(text, &c.reference)
}

type period struct {
	Start string `json:"start"`
	End   string `json:"end"`
}

type humanName struct {
	Use    string       `json:"use"`
	Text   string       `json:"text"`
	Family list[string] `json:"family"`
	Given  list[string] `json:"given"`
	Period period       `json:"period"`
}

type address struct {
	Use        string       `json:"use"`
	Text       string       `json:"text"`
	Line       list[string] `json:"line"`
	City       string       `json:"city"`
	PostalCode idText       `json:"postalCode"`
	Period     period       `json:"period"`
}
