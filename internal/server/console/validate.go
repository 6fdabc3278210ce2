package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/files/offline"
	"github.com/auditkeep/auditkeep/internal/server/gate"
	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const (
	// maxPasted is how many events of one paste are checked.
	maxPasted = 20
	// maxFindings is how many findings of each are shown.
	maxFindings = 100
)

const unreadable = "This could not be read as an audit event"

type validatePage struct {
	Text, Fault      string
	Version, Profile menu
	Verdicts         []verdict
	// More says that the paste had further events.
	More bool
}

type verdict struct {
	// Tone is good, warn or bad.
	Tone, Title, Consequence string
	// Sentence is the event in words, and Meets the profiles that it satisfies.
	Sentence string
	Meets    []string
	Line     int
	Findings []finding
	Omitted  int
}

type finding struct {
	offline.Finding
	Excerpt string
}

func (v *visit) validator(text, version, profileURL string) *validatePage {
	p := &validatePage{
		Text:    text,
		Version: menu{"fhir", "FHIR version", version, []option{{"", "Tell from the content"}}},
		Profile: menu{"profile", "Profile", profileURL, []option{{"", "As claimed"}}},
	}
	for _, each := range fhir.Versions {
		p.Version.Options = append(p.Version.Options, option{each.String(), offline.VersionName(each)})
	}
	for _, info := range v.Repository.Intake.Profiles.List() {
		o := option{info.URL, cmp.Or(info.ID, info.Name, info.URL)}
		if info.Type == "AuditEvent" && !slices.Contains(p.Profile.Options, o) {
			p.Profile.Options = append(p.Profile.Options, o)
		}
	}
	return p
}

func (p *validatePage) page() page {
	return page{Template: "validate", Title: "Validate an event", Section: "/validate", Content: p}
}

func showValidator(v *visit) error {
	return v.show(v.validator(v.example(v.param("example")), "", "").page())
}

// example returns a synthetic event to try the page with.
func (v *visit) example(kind string) string {
	if kind == "" {
		return ""
	}
	h := synthetic.New(synthetic.Config{Staff: 20, Patients: 100, Zone: v.zone})
	a := h.Activity(synthetic.Read, h.Staff[0], h.Patients[0], v.now)
	if kind == "dicom" {
		return strings.ReplaceAll(string(a.AppendDICOM(nil)), "><", ">\n<")
	}
	text := string(indentJSON(a.AppendFHIR(nil)))
	if kind == "faulty" {
		return strings.NewReplacer(`"action": "R"`, `"action": "read"`, `"recorded"`, `"recordedAt"`).Replace(text)
	}
	return text
}

func validatePasted(v *visit) error {
	form := v.R.PostForm
	// Browsers send each line break as CRLF, which would spoil a syslog frame's count.
	p := v.validator(strings.ReplaceAll(form.Get("event"), "\r\n", "\n"), form.Get("fhir"), form.Get("profile"))
	return v.showFormOrError(p.page(), &p.Fault, v.validateAll(p))
}

func (v *visit) validateAll(p *validatePage) (err error) {
	files := offline.Files{Intake: v.Repository.Intake, Zone: v.zone}
	if p.Version.Chosen != "" {
		if files.Version, err = fhir.ParseVersion(p.Version.Chosen); err != nil {
			return badRequest("Choose the FHIR version from its list.")
		}
	}
	pasted := strings.Split(p.Text, "\n")
	for d := range input.Read([]string{"-"}, input.Options{Stdin: strings.NewReader(p.Text), MaxBytes: files.Intake.EventLimit(), Version: files.Version}) {
		if d.Note != "" {
			continue
		}
		p.More = len(p.Verdicts) == maxPasted
		if p.More {
			break
		}
		judged := verdict{Tone: "bad", Title: unreadable}
		findings := []offline.Finding{offline.Unread(&d)}
		if d.Data != nil {
			// WithArena waits for the memory budget that all doors use.
			files.Intake.WithArena(len(d.Data), func(*intake.Arena) {
				var result *intake.Verdict
				if result, err = check(&files, &d, p.Profile.Chosen); err == nil {
					judged = v.verdictOf(&d, result)
					findings = offline.Locate(&d, result.Issues())
				}
			})
			if err != nil {
				return badRequest(gate.Sentence(err.Error()))
			}
		}
		judged.Line = d.Line
		judged.setFindings(findings, pasted)
		p.Verdicts = append(p.Verdicts, judged)
	}
	if p.Verdicts == nil {
		return badRequest("There is no event in what you pasted.")
	}
	return nil
}

func check(files *offline.Files, d *input.Document, profileURL string) (*intake.Verdict, error) {
	var profiles []*profile.Profile
	if profileURL != "" {
		found, err := files.Intake.Profiles.Find(profileURL, files.VersionOf(d))
		if err != nil {
			return nil, err
		}
		profiles = append(profiles, found)
	}
	return files.Explain(d, files.Version, profiles...), nil
}

func (v *visit) verdictOf(d *input.Document, result *intake.Verdict) verdict {
	what := "FHIR " + offline.VersionName(result.Version) + " event"
	refused := "The repository would refuse it."
	if d.Kind.IsMapped() {
		what = d.Kind.FullName + " (mapped to FHIR " + offline.VersionName(result.Version) + ")"
	}
	if d.Kind.NeverRefused {
		refused = "Over syslog it would be kept all the same."
	}
	if result.Event == nil {
		return verdict{Tone: "bad", Title: unreadable, Consequence: refused}
	}
	if !result.Valid() {
		return verdict{Tone: "bad", Title: "Not a valid " + what, Consequence: refused}
	}
	judged := verdict{Tone: "good", Title: "A valid " + what, Consequence: "The repository would keep it."}
	if !result.Conforms() {
		judged = verdict{Tone: "warn", Title: "A valid " + what + " that misses a profile", Consequence: "If it claims that profile, it would be kept and tagged nonconformant."}
		if v.Repository.Intake.EnforceProfiles && !d.Kind.NeverRefused {
			judged.Consequence = "If it claims that profile, the repository would refuse it."
		}
	}
	judged.Sentence = describe.Event(v.Repository.Intake.Settings().Summarise(result.Event, event.Origin{})).Sentence
	for _, met := range v.Repository.Intake.Profiles.Suggest(result.Event) {
		judged.Meets = append(judged.Meets, cmp.Or(met.Info().ID, met.URL()))
	}
	return judged
}

// setFindings puts errors first, and quotes each finding's line if that is short enough to help.
func (j *verdict) setFindings(findings []offline.Finding, pasted []string) {
	const longestExcerpt = 160
	rank := func(f offline.Finding) int {
		return slices.Index([]fhir.Severity{fhir.Error, fhir.Warning, fhir.Information}, f.Issue.Severity)
	}
	slices.SortStableFunc(findings, func(a, b offline.Finding) int { return rank(a) - rank(b) })
	j.Omitted = max(0, len(findings)-maxFindings)
	for _, f := range findings[:len(findings)-j.Omitted] {
		shown := finding{Finding: f}
		if f.Issue.Offset > 0 && f.Line >= 1 && f.Line <= len(pasted) && len(pasted[f.Line-1]) <= longestExcerpt {
			shown.Excerpt = strings.TrimSpace(pasted[f.Line-1])
		}
		j.Findings = append(j.Findings, shown)
	}
}
