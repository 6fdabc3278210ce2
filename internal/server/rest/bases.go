package rest

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

type base struct {
	path    string
	version fhir.Version
}

var bases = []base{
	{"/fhir", fhir.R4}, {"/fhir/stu3", fhir.STU3}, {"/fhir/r4", fhir.R4}, {"/fhir/r4b", fhir.R4B}, {"/fhir/r5", fhir.R5},
}

// r6Path is no base, but is answered with the reason.
const r6Path = "/fhir/r6"

// lowerBase writes the base that a URL starts with as the routes have it, so that /fhir/R4 is /fhir/r4.
func lowerBase(u *url.URL) {
	for _, b := range bases {
		if isUnder(u.Path, b.path) && !strings.HasPrefix(u.Path, b.path) {
			u.Path = b.path + u.Path[len(b.path):]
			if isUnder(u.RawPath, b.path) {
				u.RawPath = b.path + u.RawPath[len(b.path):]
			}
		}
	}
}

// isUnder reports whether a path is a base or lies below it, in any case.
func isUnder(path, base string) bool {
	n := len(base)
	return len(path) >= n && strings.EqualFold(path[:n], base) && (len(path) == n || path[n] == '/')
}

func (x *Exchange) isUnderR6() bool { return isUnder(x.R.URL.Path, r6Path) }

// refuseR6 needs no credential, since a client asks for the metadata without one. What a writer posts is kept as rejected.
func (x *Exchange) refuseR6() error {
	refusal := problemf(http.StatusNotFound, "not-supported", "%v, at /fhir/stu3, /fhir/r4, /fhir/r4b or /fhir/r5", fhir.ErrR6)
	if x.R.Method != http.MethodPost {
		return refusal
	}
	if err := x.Admit(gate.AnyCredential, x.Authenticator.Authenticate); err != nil {
		return err
	}
	if !x.Principal.Can(access.Create) || strings.Contains(x.R.URL.Path, "$validate") {
		return refusal
	}
	s := x.newSubmission()
	s.Version = fhir.R5
	return x.refuseUnread(s, x.requestLimit(), refusal)
}

// checkAcceptedVersion refuses a media type that asks for another FHIR version than the base's.
func (x *Exchange) checkAcceptedVersion(mediaType string) error {
	// Senders drop what is refused, so a valid event is never lost over the version of its echo.
	if x.R.Method != http.MethodGet && !strings.HasSuffix(x.R.URL.Path, "/_search") {
		return nil
	}
	version, err := x.versionIn(mediaType)
	if err == nil && version == x.Version {
		return nil
	}
	if err == nil {
		err = fmt.Errorf("ask for FHIR %s at /fhir/%s", version.Number(), version)
	}
	if version == fhir.R4Ballot1 {
		err = errors.New("none answers in the 3.2.0 ballot")
	}
	return problemf(http.StatusNotAcceptable, "not-supported", "the fhirVersion that was asked for is not this base's %s: %v", x.Version.Number(), err)
}

// versionIn returns the fhirVersion of a media type (https://hl7.org/fhir/R4/http.html#version-parameter), or else the base's.
func (x *Exchange) versionIn(mediaType string) (fhir.Version, error) {
	for parameter := range strings.SplitSeq(mediaType, ";") {
		name, value, _ := strings.Cut(parameter, "=")
		value = strings.Trim(value, ` "`)
		if value == "" || !strings.EqualFold(strings.TrimSpace(name), "fhirVersion") {
			continue
		}
		if len(value) == 1 { // a major version alone
			value += ".0"
		}
		version, err := fhir.ParseVersion(value)
		if err != nil && !errors.Is(err, fhir.ErrR6) {
			err = fmt.Errorf("%.20q is none of 3.0, 4.0, 4.3 and 5.0", value)
		}
		return version, err
	}
	return x.Version, nil
}
