package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"
)

// applyConfigFile gives the flags that are still unset their values from a YAML
// file. One file can serve several commands: each takes the settings that it has.
func applyConfigFile(cmd *cobra.Command, path string) error {
	settings, err := readConfigFile(path)
	if err != nil {
		return err
	}
	known := flagNames(cmd.Root())
	seen := map[string]bool{}
	var errs []error
	for pair := range slices.Chunk(settings, 2) {
		name := strings.ReplaceAll(pair[0].Value, "_", "-")
		var err error
		flag := cmd.Flags().Lookup(name)
		switch {
		case !slices.Contains(known, name):
			err = errors.New("no command has such a flag")
		case seen[name]:
			err = errors.New("it stands twice; for several values write a list")
		case flag != nil && !flag.Changed:
			noteSource(cmd.Flags(), name, fmt.Sprintf("%s:%d", path, pair[0].Line))
			err = setFromYAML(cmd.Flags(), flag, pair[1])
		}
		seen[name] = true
		if err != nil {
			errs = append(errs, fmt.Errorf("%s:%d: %s: %w", path, pair[0].Line, pair[0].Value, err))
		}
	}
	return errors.Join(errs...)
}

// readConfigFile returns a list in which each name is followed by its value.
func readConfigFile(path string) (settings []*yaml.Node, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("--config: %w", err)
	}
	defer file.Close()
	// A line of dashes starts another document, whose settings count too.
	decoder := yaml.NewDecoder(file)
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return settings, nil
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		for _, node := range document.Content {
			if node.Kind != yaml.MappingNode && node.ShortTag() != "!!null" {
				return nil, fmt.Errorf("%s:%d: expected lines such as `listen: 127.0.0.1:8080`", path, node.Line)
			}
			settings = append(settings, node.Content...)
		}
	}
}

func setFromYAML(flags *pflag.FlagSet, flag *pflag.Flag, value *yaml.Node) error {
	values := []*yaml.Node{value}
	if _, repeats := flag.Value.(pflag.SliceValue); repeats && value.Kind == yaml.SequenceNode {
		values = value.Content
	}
	for _, v := range values {
		if v.Kind != yaml.ScalarNode || v.ShortTag() == "!!null" {
			return errors.New("expected one value")
		}
		if err := flags.Set(flag.Name, v.Value); err != nil {
			return err
		}
	}
	return nil
}
