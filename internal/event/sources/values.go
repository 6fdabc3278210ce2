package sources

import (
	"cmp"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/base/strictyaml"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirpath"
)

// listOf reads one item, or a list of at least one.
func listOf[T any](key string, n *yaml.Node, read func(key string, item *yaml.Node) (T, error)) (list []T, err error) {
	items := []*yaml.Node{n}
	if n.Kind == yaml.SequenceNode {
		items = n.Content
	}
	if len(items) == 0 {
		return nil, strictyaml.FaultAt(n, "%s has an empty list", key)
	}
	for _, item := range items {
		value, err := read(key, cmp.Or(item.Alias, item))
		if err != nil {
			return nil, err
		}
		list = append(list, value)
	}
	return list, nil
}

func (p *parser) text(key string, n *yaml.Node) (string, error) {
	text := strings.TrimSpace(n.Value)
	p.read += len(text)
	switch {
	case n.Kind != yaml.ScalarNode:
		return "", strictyaml.FaultAt(n, "%s must be text: put it in quotes if it has brackets or a colon", key)
	case text == "" || strictyaml.IsEmpty(n):
		return "", strictyaml.FaultAt(n, "%s has no value", key)
	case p.read > 2*MaxFileBytes:
		return "", strictyaml.FaultAt(n, "with its aliases written out, the file is too large")
	}
	return text, nil
}

// words reads text that will stand in a sentence.
func (p *parser) words(key string, n *yaml.Node) (string, error) {
	const longest = 100
	text, err := p.text(key, n)
	if err == nil && (len([]rune(text)) > longest || strings.ContainsFunc(text, unicode.IsControl)) {
		err = strictyaml.FaultAt(n, "%s must be one line of at most %d characters", key, longest)
	}
	return text, err
}

func answerOf(key string, n *yaml.Node) (event.Answer, error) {
	switch strings.ToLower(n.Value) {
	case "true", "yes":
		return event.Yes, nil
	case "false", "no":
		return event.No, nil
	}
	return event.Unstated, strictyaml.FaultAt(n, "%s must be true or false", key)
}

func (p *parser) verb(n *yaml.Node) (string, error) {
	text, err := p.text("action", n)
	if err == nil && !slices.Contains(event.Verbs, text) {
		err = strictyaml.FaultAt(n, "%q is no action: use one of %s", text, strings.Join(event.Verbs, ", "))
	}
	return text, err
}

func (p *parser) base(n *yaml.Node) (string, error) {
	text, err := p.text("base", n)
	if err != nil {
		return "", err
	}
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || strings.ContainsAny(text, "?#| *") {
		return "", strictyaml.FaultAt(n, "base must be the URL of a FHIR server, such as https://ehr.example.org/fhir")
	}
	return event.CanonicalBase(text), nil
}

func (p *parser) authority(n *yaml.Node) (string, error) {
	text, err := p.text("authority", n)
	switch {
	case err != nil:
		return "", err
	case cx.IsOID(text):
		return codesystem.OIDPrefix + text, nil
	case !cx.IsURI(text) || strings.ContainsAny(text, "| "):
		return "", strictyaml.FaultAt(n, "authority must be an OID or a URI, such as 2.999.1 or https://hospital.example.org/mrn")
	}
	return text, nil
}

func (p *parser) zone(n *yaml.Node) (string, error) {
	text, err := p.text("zone", n)
	if err != nil {
		return "", err
	}
	zone, err := event.ParseZone(text)
	if err != nil {
		return "", strictyaml.FaultAt(n, "%v", err)
	}
	return zone.String(), nil
}

func (p *parser) path(key string, n *yaml.Node) (*path, error) {
	text, err := p.text(key, n)
	if err != nil {
		return nil, err
	}
	expression, err := fhirpath.Compile(text)
	if err != nil {
		return nil, strictyaml.FaultAt(n, "%s is not valid FHIRPath: %v", key, err)
	}
	return &path{Text: text, line: n.Line, expression: expression}, nil
}

func (p *parser) pattern(key string, n *yaml.Node) (pattern, error) {
	text, err := p.text(key, n)
	if key == "host" {
		text = strings.ToLower(text)
	}
	return newPattern(text), err
}

func (p *parser) code(key string, n *yaml.Node) (codePattern, error) {
	text, err := p.text(key, n)
	if err == nil && strings.HasSuffix(text, "|") {
		err = strictyaml.FaultAt(n, "the code is missing after the bar: write SYSTEM|CODE, or SYSTEM|* for all")
	}
	return newCodePattern(text), err
}

func (p *parser) network(key string, n *yaml.Node) (netip.Prefix, error) {
	text, err := p.text(key, n)
	if err != nil {
		return netip.Prefix{}, err
	}
	if address, err := netip.ParseAddr(text); err == nil {
		address = address.Unmap()
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, strictyaml.FaultAt(n, "%q is no IP address or network such as 10.1.0.0/16: use host for the name in a syslog header", text)
	}
	return network.Masked(), nil
}
