package sources

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/base/strictyaml"
	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// MaxFileBytes limits a file of settings, all of which goes into one entry of the log.
const MaxFileBytes = 256 << 10

var fileFormat = versioned.Format{Name: "this file of settings", Version: 1}

// Parse reads a file of settings in YAML or JSON. An error names the line and the cause.
// Stored settings are read by it too, so it must go on taking all that it ever took.
func Parse(data []byte) (*Settings, error) {
	text, _, err := fhir.ToUTF8(data, "")
	if err != nil {
		return nil, fmt.Errorf("save it as UTF-8: %w", err)
	}
	if max(len(data), len(text)) > MaxFileBytes {
		return nil, fmt.Errorf("a file of settings may have at most %d KiB", MaxFileBytes>>10)
	}
	own, err := parseSources(text)
	if err != nil {
		return nil, err
	}
	return newSettings(string(text), own), nil
}

// parser reads one file.
type parser struct {
	sources []*source
	// read counts the bytes of the values so far, which aliases can make far more than the file has.
	read int
}

func parseSources(text []byte) ([]*source, error) {
	var p parser
	found := false
	err := strictyaml.EachDocument(text, func(top *yaml.Node) error {
		if strictyaml.IsEmpty(top) {
			return nil
		}
		if found {
			return strictyaml.FaultAt(top, "a second document begins here: put all sources in one list")
		}
		found = true
		return p.file(top)
	})
	if err == nil && !found {
		err = errors.New(`the file is empty: to remove all settings, write "version: 1" and "sources: []"`)
	}
	return p.sources, err
}

func (p *parser) file(top *yaml.Node) error {
	// The version is read first, since a later one may have other names.
	var version, list *yaml.Node
	for i := 0; top.Kind == yaml.MappingNode && i < len(top.Content); i += 2 {
		if top.Content[i].Value == "version" {
			version = top.Content[i+1]
		}
	}
	if version == nil {
		return strictyaml.FaultAt(top, `start the file with "version: %d", and list the sources under "sources:"`, fileFormat.Version)
	}
	number, err := strconv.Atoi(version.Value)
	if err != nil || number < 1 {
		return strictyaml.FaultAt(version, "version must be %d", fileFormat.Version)
	}
	if err := fileFormat.Check(number); err != nil {
		return fmt.Errorf("line %d: %w", version.Line, err)
	}
	err = strictyaml.EachSetting(top, []string{"version", "sources"}, func(key string, value *yaml.Node) error {
		if key == "sources" {
			list = value
		}
		return nil
	})
	if err != nil {
		return err
	}
	if list == nil || list.Kind != yaml.SequenceNode {
		return strictyaml.FaultAt(cmp.Or(list, top), `sources must be a list: start each source with "- name:", or write "sources: []" for none`)
	}
	for _, item := range list.Content {
		if err := p.source(item); err != nil {
			return err
		}
	}
	return nil
}

var sourceKeys = []string{
	"name", "match", "base", "authority", "zone", "lenient", "conventions", "patient", "user", "user-name", "on-behalf-of", "codes",
}

func (p *parser) source(n *yaml.Node) error {
	src := &source{line: n.Line}
	err := strictyaml.EachSetting(n, sourceKeys, func(key string, value *yaml.Node) error { return p.setting(src, key, value) })
	switch {
	case err != nil:
		return err
	case src.name == "":
		return strictyaml.FaultAt(n, "the source needs a name")
	case src.Match == nil:
		return strictyaml.FaultAt(n, "source %q needs a match, by one of %s", src.name, strings.Join(matchKeys, ", "))
	case slices.ContainsFunc(p.sources, func(other *source) bool { return other.name == src.name }):
		return strictyaml.FaultAt(n, "two sources are named %q: give one source a list of matches, or another name", src.name)
	}
	p.sources = append(p.sources, src)
	return nil
}

func (p *parser) setting(src *source, key string, value *yaml.Node) (err error) {
	var answer event.Answer
	switch key {
	case "name":
		src.name, err = p.words(key, value)
	case "base":
		src.Base, err = p.base(value)
	case "authority":
		src.Authority, err = p.authority(value)
	case "zone":
		src.Zone, err = p.zone(value)
	case "lenient":
		answer, err = answerOf(key, value)
		src.lenient = answer == event.Yes
	case "conventions":
		answer, err = answerOf(key, value)
		src.NoConventions = answer == event.No
	case "patient":
		src.Patient, err = listOf(key, value, p.path)
	case "user":
		src.User, err = listOf(key, value, p.path)
	case "user-name":
		src.UserName, err = listOf(key, value, p.path)
	case "on-behalf-of":
		src.OnBehalfOf, err = listOf(key, value, p.path)
	case "match":
		src.Match, err = listOf(key, value, p.match)
	case "codes":
		src.Codes, err = listOf(key, value, p.codeMeaning)
	}
	return err
}

func (p *parser) match(_ string, n *yaml.Node) (m match, err error) {
	err = strictyaml.EachSetting(n, matchKeys, func(key string, value *yaml.Node) (err error) {
		c := condition{Key: key}
		switch key {
		case "test":
			m.Test, err = p.path(key, value)
			return err
		case "address":
			c.Networks, err = listOf(key, value, p.network)
		case "code", "agent-role":
			c.Codes, err = listOf(key, value, p.code)
		default:
			c.Patterns, err = listOf(key, value, p.pattern)
		}
		m.Conditions = append(m.Conditions, c)
		return err
	})
	if err == nil && m.Conditions == nil && m.Test == nil {
		err = strictyaml.FaultAt(n, "the match is empty: use one of %s", strings.Join(matchKeys, ", "))
	}
	return m, err
}

var meaningKeys = []string{"code", "test", "action", "object", "purpose", "disclosure", "emergency", "refused"}

func (p *parser) codeMeaning(_ string, n *yaml.Node) (c codeMeaning, err error) {
	c.line = n.Line
	err = strictyaml.EachSetting(n, meaningKeys, func(key string, value *yaml.Node) (err error) {
		switch key {
		case "code":
			c.Codes, err = listOf(key, value, p.code)
		case "test":
			c.Test, err = p.path(key, value)
		case "action":
			c.Verb, err = p.verb(value)
		case "object":
			c.Object, err = p.words(key, value)
		case "purpose":
			c.Purpose, err = p.words(key, value)
		case "disclosure":
			c.Disclosure, err = answerOf(key, value)
		case "emergency":
			c.Emergency, err = answerOf(key, value)
		case "refused":
			c.Refused, err = answerOf(key, value)
		}
		return err
	})
	switch {
	case err != nil:
	case c.Codes == nil && c.Test == nil:
		err = strictyaml.FaultAt(n, "say which events this meaning is for, by code or by test")
	case c.Meaning == event.Meaning{}:
		err = strictyaml.FaultAt(n, "say what the code means, by one of %s", strings.Join(meaningKeys[2:], ", "))
	}
	return c, err
}
