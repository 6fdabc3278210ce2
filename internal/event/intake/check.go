package intake

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/proof"
)

// Verdict is all that validation found out about one submission.
type Verdict struct {
	// Event is nil if the text is no AuditEvent at all.
	Event   *fhir.Node
	Format  fhir.Format
	Version fhir.Version
	// Text is the submission in UTF-8. Offsets refer to it.
	Text []byte

	charset   string
	structure []fhir.Issue
	result    profile.Result
	tooDeep   bool
}

// Valid reports whether the event meets the base resource of its version.
func (v *Verdict) Valid() bool { return !fhir.HasErrors(v.structure) && !fhir.HasErrors(v.result.Base) }

// Conforms reports whether the event is valid and meets each known profile that it claims or was asked to.
func (v *Verdict) Conforms() bool {
	return v.Valid() && !slices.ContainsFunc(v.result.Profiles, func(p profile.Verdict) bool { return fhir.HasErrors(p.Issues) })
}

// Issues returns every finding. An element that could not be read is not called missing as well.
func (v *Verdict) Issues() []fhir.Issue {
	if len(v.structure) == 0 {
		return v.result.Issues()
	}
	unreadable := map[string]bool{}
	for _, issue := range v.structure {
		unreadable[strings.TrimSuffix(issue.Path, "[0]")] = true
	}
	issues := slices.Clone(v.structure)
	for _, issue := range v.result.Issues() {
		if issue.Code != "required" || !unreadable[issue.Path] {
			issues = append(issues, issue)
		}
	}
	return issues
}

// Check validates a submission against its base, the profiles that it claims and the given ones.
func (in *Intake) Check(s Submission, profiles ...*profile.Profile) *Verdict {
	return in.check(s, profiles, nil)
}

func (in *Intake) check(s Submission, profiles []*profile.Profile, arena *Arena) *Verdict {
	v := in.decode(s, arena)
	if v.Event == nil {
		return v
	}
	v.result = in.validate(v.Event, s, profiles)
	if v.Valid() {
		return v
	}
	if ballot := in.checkAsBallot(s, profiles, arena); ballot != nil {
		return ballot
	}
	v.hintAtVersion(s)
	return v
}

func (in *Intake) validate(resource *fhir.Node, s Submission, profiles []*profile.Profile) profile.Result {
	return in.Profiles.Validate(resource, profile.Options{Profiles: profiles, ErrorsOnly: !s.Explain})
}

// Decode reads a submission without validating more than its structure.
func (in *Intake) Decode(s Submission) *Verdict { return in.decode(s, nil) }

func (in *Intake) decode(s Submission, arena *Arena) *Verdict {
	v := &Verdict{Format: s.Format, Version: s.Version}
	var err error
	if v.Text, v.charset, err = fhir.ToUTF8(s.Data, s.Charset); err != nil {
		return v.unreadable(err)
	}
	if v.Format == 0 {
		v.Format = fhir.DetectFormat(v.Text)
		if v.Format == 0 {
			return v.unreadable(errors.New("this is neither JSON, XML nor Turtle"))
		}
	}
	if v.Version == 0 {
		v.Version = fhir.DetectVersion(v.Text, v.Format, s.Namespaces)
	}
	decoder := fhir.Decoder{Version: v.Version, Format: v.Format, MaxDepth: in.MaxDepth, Namespaces: s.Namespaces, Arena: arena.forFHIR()}
	resource, issues, err := decoder.Decode(v.Text)
	v.structure = issues
	switch {
	case errors.Is(err, fhir.ErrTooDeep):
		v.tooDeep = true
		return v.unreadable(fmt.Errorf("%w (--max-depth)", err))
	case err != nil:
		if likely := fhir.DetectFormat(v.Text); likely != 0 && likely != v.Format {
			err = fmt.Errorf("%w; this looks like %s: send it as %s", err, strings.ToUpper(likely.String()), likely.MediaType())
		}
		return v.unreadable(err)
	case resource == nil:
		return v
	case resource.Type.Name != "AuditEvent":
		v.structure = nil
		return v.unreadable(wrongResource(resource.Type.Name))
	}
	v.Event = resource
	return v
}

func wrongResource(name string) error {
	if name == "Bundle" {
		return errors.New("expected an AuditEvent, found a Bundle: post a Bundle to the base URL, without /AuditEvent")
	}
	return fmt.Errorf("expected an AuditEvent, found a %s: this repository keeps only AuditEvents", name)
}

func (v *Verdict) unreadable(err error) *Verdict {
	issue := fhir.Issue{Severity: fhir.Error, Code: "structure", Message: err.Error()}
	if syntax, ok := errors.AsType[*fhir.SyntaxError](err); ok {
		issue.Offset = syntax.Offset
	}
	v.structure = append(v.structure, issue)
	return v
}

// tags returns what is kept with a valid event about its findings.
func (v *Verdict) tags() []proof.Tag {
	var faults []string
	for _, p := range v.result.Profiles {
		for _, issue := range p.Issues {
			if issue.Severity == fhir.Error {
				faults = append(faults, issue.String())
			}
		}
	}
	tags := appendTags(nil, event.TagNonconformant, faults)
	tags = appendTags(tags, event.TagUnknownProfile, v.result.UnknownProfiles)
	return appendTags(tags, event.TagUnknownModifier, v.result.UnknownModifiers)
}

// appendTags adds a tag for each of the first reasons. Validating the original again gives the rest.
func appendTags(tags []proof.Tag, code string, reasons []string) []proof.Tag {
	const maxReasons, maxReasonBytes = 5, 300
	for _, reason := range reasons[:min(len(reasons), maxReasons)] {
		reason = shorten.Marked(reason, maxReasonBytes)
		tags = append(tags, proof.Tag{Code: code, Reason: strings.ToValidUTF8(reason, "")})
	}
	return tags
}
