package intake

import (
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

func (o Origin) isHTTP() bool { return o.Transport == TransportHTTP || o.Transport == TransportHTTPS }

// checkAsBallot returns the verdict on an event that came to STU3's base, if it is valid in the 3.2.0 ballot, which has no base of its own.
func (in *Intake) checkAsBallot(s Submission, profiles []*profile.Profile, arena *Arena) *Verdict {
	if s.Version != fhir.STU3 || !s.isHTTP() {
		return nil
	}
	s.Version = fhir.R4Ballot1
	v := in.decode(s, arena)
	if v.Event == nil || fhir.HasErrors(v.structure) {
		return nil
	}
	v.result = in.validate(v.Event, s, profiles)
	if !v.Valid() {
		return nil
	}
	return v
}

// hintAtVersion puts a hint before the findings if an invalid event has the structure of another version.
// A large event gets no hint, since finding out means decoding it up to eight more times.
func (v *Verdict) hintAtVersion(s Submission) {
	if len(v.structure) == 0 || len(v.Text) >= largeText {
		return
	}
	if v.looksLikeR6(s) {
		const message = "this looks like FHIR R6, which is not supported: send it as R5, with `category` for `type` and `code` for `subtype`"
		v.structure = slices.Insert(v.structure, 0, fhir.Issue{Severity: fhir.Error, Code: "not-supported", Message: message})
		return
	}
	if s.Version == 0 {
		return
	}
	likely := fhir.DetectVersion(v.Text, v.Format, s.Namespaces)
	if likely == v.Version {
		return
	}
	_, issues, err := v.decodeAs(likely, s)
	if err != nil || len(issues) >= len(v.structure) {
		return
	}
	advice := fmt.Sprintf("this looks like %s: post it to /fhir/%s", strings.ToUpper(likely.String()), likely)
	if likely == fhir.R4Ballot1 {
		advice = "this looks like the 3.2.0 ballot: post it to /fhir/stu3"
	}
	if !s.isHTTP() {
		advice = fmt.Sprintf("this looks like %s, and was read as %s: use --fhir %s, or `auditkeep convert --to %s` first",
			strings.ToUpper(likely.String()), strings.ToUpper(v.Version.String()), likely, v.Version)
	}
	v.structure = slices.Insert(v.structure, 0, fhir.Issue{Severity: fhir.Information, Code: "informational", Message: advice})
}

func (v *Verdict) decodeAs(version fhir.Version, s Submission) (*fhir.Node, []fhir.Issue, error) {
	return fhir.Decoder{Version: version, Format: v.Format, Namespaces: s.Namespaces}.Decode(v.Text)
}

// looksLikeR6 reports whether an event is R5's, but for a CodeableConcept in `type` and for `subtype`, in place of `category` and `code`.
func (v *Verdict) looksLikeR6(s Submission) bool {
	asR5, faultsInR5, err := v.decodeAs(fhir.R5, s)
	if err != nil || asR5 == nil || asR5.Child("code") != nil {
		return false
	}
	_, faultsInR4, err := v.decodeAs(fhir.R4, s)
	typeIsConcept := slices.ContainsFunc(faultsInR4, func(fault fhir.Issue) bool {
		return fault.Path == "AuditEvent.type.coding" || fault.Path == "AuditEvent.type.text"
	})
	// An R4 event with a concept in `type` by mistake has fewer faults as R4.
	return err == nil && typeIsConcept && len(faultsInR5) <= len(faultsInR4)
}
