package main

import (
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

// packageFlags name definitions beside the built-in ones.
type packageFlags struct{ paths []string }

func (f *packageFlags) addFlags(flags *pflag.FlagSet) {
	flags.StringArrayVar(&f.paths, "package", nil, "`path` of a FHIR package (.tgz or folder) or one definition; repeats")
}

func (f *packageFlags) registry(messages io.Writer) (*profile.Registry, error) {
	registry := profile.NewRegistry()
	if len(f.paths) == 0 {
		return registry, nil
	}
	warnings, err := registry.Load(f.paths...)
	for _, warning := range warnings {
		fmt.Fprintln(messages, "warning:", warning)
	}
	if err != nil {
		return nil, fmt.Errorf("--package: %w", err)
	}
	return registry, nil
}

// intakeFlags set the rules that events are judged by.
type intakeFlags struct {
	packages      packageFlags
	enforce       bool
	lenient       bool
	maxEventBytes byteSize
	maxDepth      count
}

func (f *intakeFlags) addFlags(flags *pflag.FlagSet) {
	f.packages.addFlags(flags)
	flags.BoolVar(&f.enforce, "enforce-profiles", false, "refuse an event that misses a profile it claims, instead of tagging it")
	flags.BoolVar(&f.lenient, "lenient", false, "mend and accept an event that breaks its base resource, instead of rejecting it")
	f.addLimits(flags)
}

func (f *intakeFlags) addLimits(flags *pflag.FlagSet) {
	f.maxEventBytes = intake.DefaultMaxEventBytes
	f.maxDepth = fhir.DefaultMaxDepth
	flags.Var(&f.maxEventBytes, "max-event-bytes", "size limit of one event or syslog message")
	flags.Var(&f.maxDepth, "max-depth", "nesting limit of an event")
}

func (f *intakeFlags) intake(messages io.Writer) (intake.Intake, error) {
	const largestEvent = 256 << 20
	if f.maxDepth > intake.DeepestNesting {
		return intake.Intake{}, fmt.Errorf("--max-depth may be at most %d", intake.DeepestNesting)
	}
	if f.maxEventBytes > largestEvent {
		return intake.Intake{}, fmt.Errorf("--max-event-bytes may be at most %s", new(byteSize(largestEvent)))
	}
	registry, err := f.packages.registry(messages)
	return intake.Intake{
		Profiles: registry, Memory: intake.NewMemory(),
		EnforceProfiles: f.enforce, Lenient: f.lenient, MaxEventBytes: int(f.maxEventBytes), MaxDepth: int(f.maxDepth),
	}, err
}
