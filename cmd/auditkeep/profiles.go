package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

func newProfilesCommand() *cobra.Command {
	var packages packageFlags
	var all bool
	output := newChoice("text", "json")
	cmd := &cobra.Command{
		Use:   "profiles",
		Short: "List the profiles that events can be checked against",
		Long: `List the built-in AuditEvent profiles, and those of each --package.

validate --profile takes a URL, a name or the end of one (PatientRead), or one of
nhs-nw, uz-core and ehrs-rle.`,
		Example: `  auditkeep profiles
  auditkeep profiles --package ihe.iti.mhd.tgz --all`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			registry, err := packages.registry(cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			return profileColumns.print(cmd.OutOrStdout(), output, listProfiles(registry, all))
		},
	}
	packages.addFlags(cmd.Flags())
	cmd.Flags().BoolVar(&all, "all", false, "also list extensions, and profiles of other types")
	cmd.Flags().Var(output, "output", "text or json")
	return cmd
}

type listedProfile struct {
	Name    string `json:"name"`
	URL     string `json:"url"`
	Version string `json:"version,omitzero"`
	FHIR    string `json:"fhir,omitzero"`
	Type    string `json:"type"`
	Package string `json:"package"`
	BuiltIn bool   `json:"builtIn"`
}

func listProfiles(registry *profile.Registry, all bool) (listed []listedProfile) {
	for _, p := range registry.List() {
		if all || p.Type == "AuditEvent" {
			version := fhirVersionValue{p.FHIR}
			listed = append(listed, listedProfile{cmp.Or(p.Name, p.ID), p.URL, p.Version, version.String(), p.Type, p.Package, p.BuiltIn})
		}
	}
	return listed
}

var profileColumns = columns[listedProfile]{
	headings: []string{"NAME", "VERSION", "FHIR", "TYPE", "FROM", "URL"},
	cells: func(p listedProfile) []string {
		from := p.Package
		if p.BuiltIn {
			from = "built in"
		}
		return []string{p.Name, cmp.Or(p.Version, "-"), cmp.Or(p.FHIR, "any"), p.Type, from, p.URL}
	},
}
