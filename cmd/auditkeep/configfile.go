package main

import (
	"errors"
	"fmt"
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
	data, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("--config: %w", err)
	}
	var document yaml.Node
	if err := yaml.Unmarshal(data, &document); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if len(document.Content) == 0 {
		return nil
	}
	settings := document.Content[0]
	if settings.Kind != yaml.MappingNode {
		return fmt.Errorf("%s:%d: expected lines such as `listen: 127.0.0.1:8080`", path, settings.Line)
	}
	known, seen := flagNames(cmd.Root()), map[string]bool{}
	var errs []error
	for pair := range slices.Chunk(settings.Content, 2) {
		name := strings.ReplaceAll(pair[0].Value, "_", "-")
		var err error
		switch flag := cmd.Flags().Lookup(name); {
		case !slices.Contains(known, name):
			err = errors.New("no command has such a flag")
		case seen[name]:
			err = errors.New("it stands twice; for several values write a list")
		case flag != nil && !flag.Changed:
			err = setFromYAML(cmd.Flags(), flag, pair[1])
		}
		if seen[name] = true; err != nil {
			errs = append(errs, fmt.Errorf("%s:%d: %s: %w", path, pair[0].Line, pair[0].Value, err))
		}
	}
	return errors.Join(errs...)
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
