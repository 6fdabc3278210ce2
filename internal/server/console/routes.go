package console

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// Route is one page or form of the console.
type Route struct {
	// Pattern is as for http.ServeMux.
	Pattern string
	// Rule says who may use the route. Unless it is public, the caller also needs auditing.
	gate.Rule
	// Reads says that it shows log data, and so is recorded as a read before it is sent.
	Reads bool

	// handle sends the answer, or returns an error and sends nothing.
	handle func(*visit) error
}

// auditing is what the console asks of a credential.
const auditing = access.Read | access.Search

// consoleRule returns the route's rule, with what the console asks of everyone.
func (r Route) consoleRule() gate.Rule {
	rule := r.Rule
	rule.Needs |= auditing
	return rule
}

// maySignIn reports whether any page that needs a credential is open to a principal.
func maySignIn(p *access.Principal) bool {
	return slices.ContainsFunc(Routes(), func(route Route) bool { return !route.Public && route.consoleRule().Admits(p) })
}

// Routes lists all that the console serves. A POST also needs the token of its form, or a bearer token.
func Routes() []Route {
	return []Route{
		{Pattern: "GET /assets/{name}", Rule: gate.Anyone, handle: sendAsset},
		{Pattern: "GET /sign-in", Rule: gate.Anyone, handle: showSignIn},
		{Pattern: "POST /sign-in", Rule: gate.Anyone, handle: signInByForm},
		{Pattern: "GET /sign-in/oidc", Rule: gate.Anyone, handle: startOIDC},
		{Pattern: "GET /sign-in/callback", Rule: gate.Anyone, handle: finishOIDC},
		{Pattern: "POST /sign-out", Rule: gate.Anyone, handle: signOut},

		{Pattern: "GET /{$}", Rule: gate.SearchEvents, Reads: true, handle: showOverview},
		{Pattern: "GET /events", Rule: gate.SearchEvents, Reads: true, handle: showEvents},
		{Pattern: "GET /events/{id}", Rule: gate.ReadEvent, Reads: true, handle: showEvent},
		{Pattern: "GET /events/{id}/original", Rule: gate.ReadEvent, Reads: true, handle: sendOriginal},
		{Pattern: "GET /events/{id}/proof", Rule: gate.ReadEvent, Reads: true, handle: sendProof},
		{Pattern: "GET /people", Rule: gate.ReadDirectory, Reads: true, handle: findPeople},
		{Pattern: "GET /people/details", Rule: gate.ReadDirectory, Reads: true, handle: showPerson},
		{Pattern: "POST /people/link", Rule: gate.LinkPeople, handle: linkIDs},
		{Pattern: "POST /people/unlink", Rule: gate.LinkPeople, handle: unlinkID},
		{Pattern: "GET /directory", Rule: gate.ReadDirectory, Reads: true, handle: showDirectory},
		{Pattern: "GET /patients", Rule: gate.ReadDirectory, Reads: true, handle: findPatients},
		{Pattern: "GET /patients/timeline", Rule: gate.SearchEvents, Reads: true, handle: showPatient},
		{Pattern: "GET /users", Rule: gate.ReadDirectory, Reads: true, handle: findUsers},
		{Pattern: "GET /users/timeline", Rule: gate.SearchEvents, Reads: true, handle: showUser},
		{Pattern: "GET /reports/access", Rule: gate.ReadOwnReport, Reads: true, handle: showAccessReport},
		{Pattern: "GET /reports/disclosures", Rule: gate.ReadReports, Reads: true, handle: showDisclosures},
		{Pattern: "GET /reports/activity", Rule: gate.ReadReports, Reads: true, handle: showUserActivity},
		{Pattern: "GET /sources", Rule: gate.ReadReports, Reads: true, handle: showSources},
		{Pattern: "GET /alerts", Rule: gate.ReadAlerts, Reads: true, handle: showAlerts},
		{Pattern: "GET /alerts/{id}", Rule: gate.ReadAlerts, Reads: true, handle: showAlert},
		{Pattern: "POST /alerts/{id}/review", Rule: gate.ReviewAlerts, handle: reviewAlert},
		{Pattern: "GET /watch-list", Rule: gate.ReadWatchList, Reads: true, handle: showWatchList},
		{Pattern: "POST /watch-list/add", Rule: gate.ChangeWatchList, handle: addWatch},
		{Pattern: "POST /watch-list/remove", Rule: gate.ChangeWatchList, handle: removeWatch},
		{Pattern: "GET /validate", Rule: gate.AnyCredential, handle: showValidator},
		{Pattern: "POST /validate", Rule: gate.AnyCredential, handle: validatePasted},
	}
}
