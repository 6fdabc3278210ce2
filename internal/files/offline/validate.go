package offline

import (
	"context"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/files/input"
)

// Validation checks the events in some files.
type Validation struct {
	Files
	// Profiles are checked beside those that each event claims.
	Profiles []string
	// Suggest says which profiles each event meets. MustSupport lists, at the end, the elements that no event fills.
	Suggest, MustSupport bool
	// JSON writes an OperationOutcome for each event. ErrorsOnly leaves all else out of text.
	JSON, ErrorsOnly bool
	// Out takes the results, and Messages what is said about other things than events.
	Out, Messages io.Writer

	profilesFor map[fhir.Version]func() ([]*profile.Profile, error)
	// coverageMu guards coverage.
	coverageMu sync.Mutex
	coverage   *profile.Coverage
}

// Tally counts the events of a validation or conversion. What could not be read as an event counts as failed.
type Tally struct{ Passed, Failed, Warnings int }

// judgement is the result for one document.
type judgement struct {
	place    Place
	findings []Finding
	// verdict sums it up. It is empty for what is no event.
	verdict         string
	failed, skipped bool
	err             error
}

// Run validates every event. Finding none is a failure, since nothing was checked.
func (v *Validation) Run(ctx context.Context) (tally Tally, err error) {
	if err := v.findProfiles(); err != nil {
		return tally, err
	}
	v.coverage = v.Intake.Profiles.NewCoverage()
	err = Each(ctx, &v.Files, v.judge, func(judgements []judgement) error { return v.report(judgements, &tally) })
	if err == nil && tally.Passed+tally.Failed == 0 {
		place := Place{File: strings.Join(v.Paths, ", ")}
		err = v.report([]judgement{{place: place, findings: []Finding{place.Fault("no audit event was found")}, failed: true}}, &tally)
	}
	if err == nil && v.MustSupport {
		err = v.reportSupport(v.coverage.Report())
	}
	return tally, err
}

// findProfiles fails early on a wrong name. One name may mean another definition in each version.
func (v *Validation) findProfiles() error {
	v.profilesFor = map[fhir.Version]func() ([]*profile.Profile, error){}
	for _, version := range append([]fhir.Version{0}, fhir.Versions...) {
		v.profilesFor[version] = sync.OnceValues(func() (profiles []*profile.Profile, err error) {
			for _, name := range v.Profiles {
				p, err := v.Intake.Profiles.Find(name, version)
				if err != nil {
					return nil, fmt.Errorf("--profile: %w", err)
				}
				profiles = append(profiles, p)
			}
			return profiles, nil
		})
	}
	_, err := v.profilesFor[v.Version]()
	return err
}

// versionToRead returns the version to read a document in: the one asked for, or else
// the one that it looks like, unless the first profile is for another.
func (v *Validation) versionToRead(d *input.Document) fhir.Version {
	if d.Kind.IsMapped() {
		return d.Kind.MappedTo
	}
	if v.Version != 0 || len(v.Profiles) == 0 {
		return v.Version
	}
	likely := v.VersionOf(d)
	if profiles, err := v.profilesFor[likely](); err == nil && !profiles[0].Serves(likely) {
		return profiles[0].Info().FHIR
	}
	return likely
}

func (v *Validation) judge(d *input.Document) judgement {
	if d.Data == nil {
		return unreadJudgement(d)
	}
	version := v.versionToRead(d)
	profiles, err := v.profilesFor[version]()
	if err != nil {
		return judgement{err: err}
	}
	verdict := v.Explain(d, version, profiles...)
	if IsOtherMessage(d, verdict) {
		return judgement{place: PlaceOf(d), findings: []Finding{otherMessageNote(d)}, skipped: true}
	}
	j := judgement{place: PlaceOf(d), findings: Locate(d, verdict.Issues()), failed: !verdict.Conforms()}
	if verdict.Event == nil {
		return j
	}
	j.verdict = v.sumUp(d, verdict, profiles)
	if v.Suggest && verdict.Valid() {
		j.findings = append(j.findings, v.suggestions(j.place, verdict.Event)...)
	}
	if v.MustSupport {
		v.coverageMu.Lock()
		defer v.coverageMu.Unlock()
		v.coverage.Add(verdict.Event, profiles...)
	}
	return j
}

func unreadJudgement(d *input.Document) judgement {
	return judgement{place: PlaceOf(d), findings: []Finding{Unread(d)}, failed: d.Err != nil, skipped: d.Err == nil}
}

func (v *Validation) sumUp(d *input.Document, verdict *intake.Verdict, asked []*profile.Profile) string {
	what := VersionName(verdict.Version) + " event"
	if d.Kind.IsMapped() {
		what = d.Kind.Name + " (mapped to " + VersionName(verdict.Version) + ")"
	}
	switch {
	case !verdict.Valid():
		return "failed: not a valid " + what
	case !verdict.Conforms():
		return "failed: the " + what + " misses a profile"
	}
	met := slices.Clone(asked)
	// A claim that could not be checked, or only by another version, has a warning and must not be called met.
	if !slices.ContainsFunc(verdict.Issues(), func(i fhir.Issue) bool { return strings.Contains(i.Path, ".meta.profile") }) {
		for _, claim := range verdict.Event.Child("meta").All("profile") {
			if claim.Value == "" {
				continue
			}
			if p, err := v.Intake.Profiles.Find(claim.Value, verdict.Version); err == nil {
				met = append(met, p)
			}
		}
	}
	var names []string
	for _, p := range met {
		names = append(names, strings.TrimSpace(shortName(p.URL())+" "+p.Info().Version))
	}
	slices.Sort(names)
	if len(names) > 0 {
		what += " that meets " + strings.Join(slices.Compact(names), ", ")
	}
	return "ok: a valid " + what
}

func (v *Validation) suggestions(place Place, event *fhir.Node) (findings []Finding) {
	for _, p := range v.Intake.Profiles.Suggest(event) {
		findings = append(findings, place.Note("meets the profile "+p.URL()))
	}
	if findings == nil {
		return []Finding{place.Note("meets none of the loaded profiles")}
	}
	return findings
}

// shortName returns the end of a profile's URL, unless that could be taken for the resource's own name.
func shortName(url string) string {
	if name := path.Base(url); name != "AuditEvent" {
		return name
	}
	return url
}
