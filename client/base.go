package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"path"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// capabilities is what a base says of itself. It is empty if the base does not say.
type capabilities struct {
	FHIRVersion string `json:"fhirVersion"`
	Software    struct {
		Name string `json:"name"`
	} `json:"software"`
}

// capabilities fails only if no answer came, as when Close cuts the request short.
func (c *Client) capabilities(ctx context.Context) (statement capabilities, err error) {
	req, err := c.newRequest(ctx, http.MethodGet, c.base.JoinPath("metadata"), nil)
	if err != nil {
		return statement, err
	}
	_, body, err := c.do(req)
	if errors.As(err, new(*Error)) {
		return statement, nil
	}
	_ = json.Unmarshal(body, &statement)
	return statement, err
}

// findBase checks whether events were refused because the base has another FHIR
// version. Auditkeep has one log under a base for each version, so the spool
// moves to the right one. With another repository it is an error.
func (s *Spool) findBase(ctx context.Context) (moved bool, err error) {
	if s.version == 0 {
		return false, nil
	}
	statement, err := s.client.capabilities(ctx)
	if err != nil {
		return false, err
	}
	theirs, _ := fhir.ParseVersion(statement.FHIRVersion)
	isR4 := func(v fhir.Version) bool { return v == fhir.R4 || v == fhir.R4B }
	if !theirs.Known() || theirs == s.version || (isR4(theirs) && isR4(s.version)) {
		return false, nil
	}
	if statement.Software.Name == "Auditkeep" {
		sibling := *s.client
		if path.Base(sibling.base.Path) == theirs.String() {
			sibling.base = sibling.base.JoinPath("..")
		}
		sibling.base = sibling.base.JoinPath(s.version.String())
		statement, err = sibling.capabilities(ctx)
		if err != nil {
			return false, err
		}
		if version, _ := fhir.ParseVersion(statement.FHIRVersion); version == s.version {
			s.client = &sibling
			s.log.Info("events go to the repository's base for their FHIR version", "path", sibling.base.Path)
			return true, nil
		}
	}
	return false, fmt.Errorf("the events are FHIR %s but the repository's base is %s: use its base for %[1]s, such as /fhir/%[1]s", s.version, theirs)
}
