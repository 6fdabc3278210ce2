// Package strictyaml helps to read files that people write, so that nothing in
// them is ignored and each error names its line.
package strictyaml

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// EachDocument visits the top node of each document in a UTF-8 text.
func EachDocument(text []byte, visit func(top *yaml.Node) error) error {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
		}
		if err := visit(document.Content[0]); err != nil {
			return err
		}
	}
}

// FaultAt returns an error that names a node's line.
func FaultAt(n *yaml.Node, format string, args ...any) error {
	return fmt.Errorf("line %d: %s", n.Line, fmt.Sprintf(format, args...))
}

// IsEmpty reports whether a value was left out.
func IsEmpty(n *yaml.Node) bool { return n.ShortTag() == "!!null" }

// EachSetting visits each entry of a mapping. It refuses a key that is repeated or not among keys.
func EachSetting(n *yaml.Node, keys []string, visit func(key string, value *yaml.Node) error) error {
	seen := map[string]bool{}
	n = cmp.Or(n.Alias, n)
	if n.Kind != yaml.MappingNode && (n.Kind != yaml.ScalarNode || !IsEmpty(n)) {
		return FaultAt(n, "expected NAME: VALUE, with a name among %s", strings.Join(keys, ", "))
	}
	for pair := range slices.Chunk(n.Content, 2) {
		key := pair[0].Value
		if !slices.Contains(keys, key) {
			return FaultAt(pair[0], "%q is not known here: use one of %s", key, strings.Join(keys, ", "))
		}
		if seen[key] {
			return FaultAt(pair[0], "%s is given twice", key)
		}
		seen[key] = true
		if err := visit(key, cmp.Or(pair[1].Alias, pair[1])); err != nil {
			return err
		}
	}
	return nil
}
