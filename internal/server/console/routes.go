package console

import "github.com/auditkeep/auditkeep/internal/auth/access"

// Route is one page or form of the console.
type Route struct {
	// Pattern is as for http.ServeMux.
	Pattern string
	// Public routes need no credential. All others need an auditor or admin.
	Public bool
	// OwnReport also admits a patient's token, to that patient's report alone.
	OwnReport bool
	// Reads says that it shows log data, and so is recorded as a read before it is sent.
	Reads bool

	// handle sends the answer, or returns an error and sends nothing.
	handle func(*visit) error
}

// auditing is what the console asks of a credential.
const auditing = access.Read | access.Search

func (r Route) admits(p *access.Principal) bool {
	return p.Can(auditing) || r.OwnReport && isPatient(p)
}

func isPatient(p *access.Principal) bool { return p.Can(access.ReadOwnReport) && p.Patient != "" }

// Routes lists all that the console serves. A POST also needs the token of its form, or a bearer token.
func Routes() []Route {
	return []Route{
		{Pattern: "GET /assets/{name}", Public: true, handle: sendAsset},
		{Pattern: "GET /sign-in", Public: true, handle: showSignIn},
		{Pattern: "POST /sign-in", Public: true, handle: signInByForm},
		{Pattern: "GET /sign-in/oidc", Public: true, handle: startOIDC},
		{Pattern: "GET /sign-in/callback", Public: true, handle: finishOIDC},
		{Pattern: "POST /sign-out", Public: true, handle: signOut},

		{Pattern: "GET /{$}", Reads: true, handle: showOverview},
		{Pattern: "GET /events", Reads: true, handle: showEvents},
		{Pattern: "GET /events/{id}", Reads: true, handle: showEvent},
		{Pattern: "GET /events/{id}/original", Reads: true, handle: sendOriginal},
		{Pattern: "GET /events/{id}/proof", Reads: true, handle: sendProof},
		{Pattern: "GET /patients", Reads: true, handle: findPatients},
		{Pattern: "GET /patients/timeline", Reads: true, handle: showPatient},
		{Pattern: "GET /users", Reads: true, handle: findUsers},
		{Pattern: "GET /users/timeline", Reads: true, handle: showUser},
		{Pattern: "GET /reports/access", Reads: true, OwnReport: true, handle: showAccessReport},
		{Pattern: "GET /reports/disclosures", Reads: true, handle: showDisclosures},
		{Pattern: "GET /reports/activity", Reads: true, handle: showUserActivity},
		{Pattern: "GET /sources", Reads: true, handle: showSources},
		{Pattern: "GET /alerts", Reads: true, handle: showAlerts},
		{Pattern: "GET /alerts/{id}", Reads: true, handle: showAlert},
		{Pattern: "POST /alerts/{id}/review", handle: reviewAlert},
		{Pattern: "GET /watch-list", Reads: true, handle: showWatchList},
		{Pattern: "POST /watch-list/add", handle: addWatch},
		{Pattern: "POST /watch-list/remove", handle: removeWatch},
		{Pattern: "GET /validate", handle: showValidator},
		{Pattern: "POST /validate", handle: validatePasted},
	}
}
