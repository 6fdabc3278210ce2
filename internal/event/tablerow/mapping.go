package tablerow

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
)

// Mapping is what a user says of some tables. What it leaves open is told from their headings.
type Mapping struct {
	// Headings stand in for a header that the table lacks.
	Headings []string `yaml:"headings"`
	// Columns names each field's columns. With none, the field is left out.
	Columns ByField[names] `yaml:"columns"`
	// Constants stand where a row has no value.
	Constants ByField[string] `yaml:"constants"`
	// Values says what the values of a field mean.
	Values    ByField[map[string]string] `yaml:"values"`
	Systems   ByField[string]            `yaml:"systems"`
	Zone      string                     `yaml:"zone"`
	DateOrder sheet.DateOrder            `yaml:"dateOrder"`
}

// names is one heading, or a list of them.
type names []string

// UnmarshalYAML implements yaml.Unmarshaler.
func (n *names) UnmarshalYAML(node *yaml.Node) error {
	if node.Kind != yaml.ScalarNode {
		return node.Decode((*[]string)(n))
	}
	if node.Value != "" {
		*n = names{node.Value}
	}
	return nil
}

// ParseMapping reads a mapping in YAML or JSON, and checks it.
func ParseMapping(text []byte) (Mapping, error) {
	var m Mapping
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	err := decoder.Decode(&m)
	if errors.Is(err, io.EOF) {
		return m, errors.New("it is empty")
	}
	if err != nil {
		return m, fmt.Errorf("%w; a mapping has columns, values, constants, systems, zone, dateOrder and headings", err)
	}
	return m, m.Check()
}

// Check returns the first fault of a mapping, and puts its words into the form that is stored.
func (m *Mapping) Check() error {
	order, err := sheet.ParseDateOrder(string(m.DateOrder))
	if err != nil {
		return errors.New("the order of dates must be dmy, mdy or ymd")
	}
	m.DateOrder = order
	for _, field := range slices.Concat(slices.Sorted(maps.Keys(m.Columns)), slices.Sorted(maps.Keys(m.Constants)), slices.Sorted(maps.Keys(m.Values))) {
		if !slices.Contains(Fields, field) {
			return fmt.Errorf("there is no field %q: the fields are %s", field, strings.Trim(fmt.Sprint(Fields), "[]"))
		}
	}
	if m.Constants[Time] != "" || m.Values[Time] != nil {
		return errors.New("the time must come from a column, as it stands")
	}
	for field, system := range m.Systems {
		if field != Patient && field != User {
			return fmt.Errorf("systems: only patient and user have one, not %q", field)
		}
		if address, err := url.Parse(system); err != nil || address.Scheme == "" || strings.ContainsAny(system, " |") {
			return fmt.Errorf("the system of the %s must be a URI such as urn:oid:1.2.3, not %q", field, system)
		}
	}
	for field, words := range map[Field][]string{Action: slices.Sorted(maps.Keys(verbs)), Outcome: {success, failure, refused}, Emergency: {yes, no}} {
		for value, meaning := range m.Values[field] {
			if !slices.Contains(words, meaning) {
				return fmt.Errorf("values: the %s %q cannot mean %q: use one of %s", field, value, meaning, strings.Join(words, ", "))
			}
		}
	}
	return nil
}

// meaningOf looks a value up as it is written, and then in any case.
func (m *Mapping) meaningOf(field Field, value string) string {
	meanings := m.Values[field]
	if meaning, ok := meanings[value]; ok {
		return meaning
	}
	best := ""
	for listed, meaning := range meanings {
		if strings.EqualFold(listed, value) {
			best = max(best, meaning)
		}
	}
	return best
}
