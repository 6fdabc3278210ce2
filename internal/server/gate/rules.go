package gate

import "github.com/auditkeep/auditkeep/internal/auth/access"

// Rule says who may use a route. The zero Rule admits any valid credential but a feed's.
type Rule struct {
	// Public routes need no credential.
	Public bool
	// Needs holds the permissions that the caller must have, all of them.
	Needs access.Permission
	// OwnReport also admits a patient's token. The route must keep it to that patient.
	OwnReport bool
}

// The rules of both doors. A route that exists in both names the same rule in each.
var (
	Anyone        = Rule{Public: true}
	AnyCredential = Rule{}

	CreateEvents = Rule{Needs: access.Create}
	ReadEvent    = Rule{Needs: access.Read}
	SearchEvents = Rule{Needs: access.Search}
	ExportEvents = Rule{Needs: access.Search}

	ReadReports   = Rule{Needs: access.Search}
	ReadOwnReport = Rule{Needs: ReadReports.Needs, OwnReport: true}

	ReadAlerts      = Rule{Needs: access.Search}
	ReviewAlerts    = Rule{Needs: access.Search}
	ReadWatchList   = Rule{Needs: access.Search}
	ChangeWatchList = Rule{Needs: access.Search}

	ReadDirectory = Rule{Needs: access.Search}
	LinkPeople    = Rule{Needs: ReviewAlerts.Needs}
	FeedDirectory = Rule{Needs: access.FeedDirectory}
	ForgetPerson  = Rule{Needs: access.Administer}

	Administer = Rule{Needs: access.Administer}
	// TestSources shows events.
	TestSources = Rule{Needs: access.Administer | access.Search}
)

// Admits reports whether the holder of a valid credential may use the route.
func (r Rule) Admits(p *access.Principal) bool {
	if r.Needs == 0 {
		return !p.IsFeed()
	}
	return p.Can(r.Needs) || r.OwnReport && p.IsPatient()
}
