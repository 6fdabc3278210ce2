package middleware

import (
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/compartment"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

// route is what a request's method and path ask for.
type route struct {
	// code is from FHIR's restful-interaction system, or empty if none fits.
	code      string
	operation string
	// base is the part of the path before the FHIR part.
	base                      string
	resourceType, id, version string
	// patientID is the Patient that the path names, as its target or its compartment.
	patientID string
	changes   bool
}

func (r route) isSearch() bool  { return strings.HasPrefix(r.code, "search") }
func (r route) isHistory() bool { return strings.HasPrefix(r.code, "history") }
func (r route) isRead() bool    { return r.code == "read" || r.code == "vread" }

// isEdit reports whether the route is a create, update, patch or delete.
func (r route) isEdit() bool { return r.changes && r.code != "" && r.code != "operation" }

// MayPage reports whether the answer to r may be a Bundle with links to further pages.
func MayPage(r *http.Request) bool {
	route := parseRoute(r.Method, r.URL.Path, "")
	return !route.isEdit() && (!route.isRead() || route.id == "")
}

// parseRoute finds the FHIR part of a path by its first resource type or
// keyword, so that it works under any base and any tenant's prefix. It reads
// the path as a lenient server would.
func parseRoute(method, urlPath, basePath string) route {
	urlPath = strings.TrimSuffix(path.Clean("/"+urlPath), "/")
	segments := strings.Split(urlPath, "/")
	for i := range segments {
		segments[i], _, _ = strings.Cut(segments[i], ";")
	}
	if method == http.MethodHead {
		method = http.MethodGet
	}
	r := route{base: urlPath, changes: method != http.MethodGet && method != http.MethodOptions}
	start := slices.IndexFunc(segments, beginsFHIR)
	if start < 0 {
		if method == http.MethodGet && (urlPath == basePath || urlPath == "") {
			r.code = "search-system"
		}
		return r
	}
	r.base = strings.Join(segments[:start], "/")
	segments = segments[start:]
	if compartment.IsType(segments[0]) {
		r.resourceType = segments[0]
		segments = segments[1:]
	}
	level := r.takeInstance(&segments)
	if method == http.MethodGet || method == http.MethodPost || method == http.MethodDelete || len(segments) == 0 {
		r.classify(method, level, segments)
	}
	r.changes = r.changes && !r.isSearch()
	return r
}

func beginsFHIR(segment string) bool {
	return compartment.IsType(segment) || strings.HasPrefix(segment, "$") ||
		segment == "_history" || segment == "_search" || segment == "metadata"
}

// takeInstance takes a leading id, and returns the level at which the request is made.
func (r *route) takeInstance(segments *[]string) string {
	rest := *segments
	switch {
	case r.resourceType == "":
		return "system"
	case len(rest) == 0 || rest[0] == "_history" || rest[0] == "_search" || strings.HasPrefix(rest[0], "$"):
		return "type"
	}
	if fhirscan.IsID(rest[0]) {
		r.id = rest[0]
		if r.resourceType == "Patient" {
			r.patientID = r.id
		}
	}
	*segments = rest[1:]
	return "instance"
}

// classify sets the code from what follows the type and id.
func (r *route) classify(method, level string, rest []string) {
	if len(rest) == 0 {
		r.code = plainInteraction(method, level)
		return
	}
	first := rest[0]
	last := rest[len(rest)-1]
	switch {
	case strings.HasPrefix(last, "$") && fhirscan.IsID(last[1:]):
		r.code = "operation"
		r.operation = last
	case method == http.MethodDelete:
		if first == "_history" && level == "instance" {
			r.code = "delete"
		}
	case method == http.MethodPost && last != "_search":
	case first == "metadata":
		r.code = "capabilities"
	case first == "_history" && len(rest) == 2 && level == "instance" && fhirscan.IsID(last):
		r.code = "vread"
		r.version = last
	case first == "_history":
		r.code = "history-" + level
	case level == "instance" && compartment.IsType(first):
		r.code = "search-type"
		r.resourceType = first
		r.id = ""
	case level == "instance" && (first == "*" || first == "_search"):
		r.code = "search-system"
		r.resourceType = ""
		r.id = ""
	case first == "_search":
		r.code = "search-" + level
	}
}

func plainInteraction(method, level string) string {
	switch {
	case method == http.MethodGet && level == "instance":
		return "read"
	case method == http.MethodGet:
		return "search-type"
	case method == http.MethodPost && level == "type":
		return "create"
	case method == http.MethodPut:
		return "update"
	case method == http.MethodPatch:
		return "patch"
	case method == http.MethodDelete:
		return "delete"
	}
	return ""
}

// asAnswered corrects the route when the answer shows that the request was for
// a further page of results. Such a URL may have any form.
func (r route) asAnswered(answer *fhirscan.Resource) route {
	mayBePage := r.code == "" || r.code == "search-system" || r.code == "read" && r.resourceType != "Bundle" && r.resourceType != "Binary"
	if answer == nil || !mayBePage {
		return r
	}
	switch {
	case answer.BundleType == "history":
		return route{code: "history-system", base: r.base}
	case answer.BundleType == "searchset" && !r.isSearch():
		return route{code: "search-system", base: r.base}
	}
	return r
}
