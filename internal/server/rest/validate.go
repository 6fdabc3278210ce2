package rest

import (
	"cmp"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

var validateOperation = Operation{"validate", "http://hl7.org/fhir/OperationDefinition/Resource-validate"}

// validate is https://hl7.org/fhir/R4/resource-operation-validate.html. The
// body is the event, or Parameters that hold it. An invalid event is a 200 too.
func validate(x *Exchange) error {
	s, err := x.submission(x.eventLimit())
	if err != nil {
		return err
	}
	s.Explain = true
	answer, err := x.render(len(s.Data), func(*intake.Arena) (*fhir.Node, error) { return x.outcomeOf(s) })
	if err == nil {
		x.sendEncoded(http.StatusOK, answer)
	}
	return err
}

func (x *Exchange) outcomeOf(s intake.Submission) (*fhir.Node, error) {
	names := x.R.URL.Query()["profile"]
	if parameters, faults := x.asParameters(s); parameters != nil {
		if fhir.HasErrors(faults) {
			return fhir.Outcome(x.Version, faults), nil
		}
		s.Data, names = unwrap(parameters, names)
		if s.Data == nil {
			return nil, problemf(http.StatusBadRequest, "required", "the Parameters have no parameter called resource")
		}
		s.Format = fhir.JSON
		s.Charset = ""
	}
	var profiles []*profile.Profile
	for _, name := range names {
		p, err := x.Repository.Intake.Profiles.Find(name, x.Version)
		if err != nil {
			return nil, problemf(http.StatusBadRequest, "not-found", "%v", err)
		}
		profiles = append(profiles, p)
	}
	return fhir.Outcome(x.Version, x.Repository.Intake.Check(s, profiles...).Issues()), nil
}

// asParameters returns the body if it is a Parameters resource. Other faults are for validation to report.
func (x *Exchange) asParameters(s intake.Submission) (*fhir.Node, []fhir.Issue) {
	text, _, err := fhir.ToUTF8(s.Data, s.Charset)
	format := cmp.Or(s.Format, fhir.DetectFormat(text))
	if err != nil || fhir.ResourceType(text, format) != "Parameters" {
		return nil, nil
	}
	resource, issues, err := fhir.Decoder{Version: s.Version, Format: format, MaxDepth: x.Repository.Intake.MaxDepth}.Decode(text)
	if err != nil {
		return nil, nil
	}
	return resource, issues
}

func unwrap(parameters *fhir.Node, profiles []string) (resource []byte, _ []string) {
	for _, parameter := range parameters.All("parameter") {
		switch name := parameter.Text("name"); {
		case name == "profile" && parameter.Text("value") != "":
			profiles = append(profiles, parameter.Text("value"))
		case name == "resource" && parameter.Child("resource") != nil:
			root := *parameter.Child("resource")
			root.Field = nil
			resource = fhir.Append(nil, &root, fhir.JSON)
		}
	}
	return resource, profiles
}
