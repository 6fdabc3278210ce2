package rest

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/server/gate"
	"github.com/auditkeep/auditkeep/internal/server/sourcesapi"
)

// SourcesRoutes serves the settings of sources.
func SourcesRoutes() []Route {
	return []Route{
		{Pattern: "GET " + sourcesapi.Path, Rule: gate.Administer, Handle: showSources},
		{Pattern: "POST " + sourcesapi.Path, Rule: gate.Administer, Handle: applySources},
		{Pattern: "POST " + sourcesapi.TestPath, Rule: gate.TestSources, Handle: testSources},
	}
}

func (x *Exchange) sourcesService() *sourcesapi.Service {
	return &sourcesapi.Service{Repository: x.Repository, Caller: x.Caller(), Reading: x.newReading(sourcesapi.TestSubtype)}
}

func (x *Exchange) readSettings() (*sources.Settings, error) {
	if err := x.refuseOtherSites(); err != nil {
		return nil, err
	}
	body, err := x.readBody(bodyLimit{sources.MaxFileBytes, "a file of settings"})
	if err != nil {
		return nil, err
	}
	settings, err := sourcesapi.Parse(body)
	if err != nil {
		return nil, problemf(http.StatusBadRequest, "invalid", "%v", err)
	}
	return settings, nil
}

func showSources(x *Exchange) error {
	shown, err := x.sourcesService().Show(x.R.Context())
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, shown)
}

func applySources(x *Exchange) error {
	if x.R.URL.RawQuery != "" {
		return problemf(http.StatusBadRequest, "invalid", "this takes no parameters: to try settings, post them to %s", sourcesapi.TestPath)
	}
	settings, err := x.readSettings()
	if err != nil {
		return err
	}
	applied, err := x.sourcesService().Apply(x.R.Context(), settings)
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, applied)
}

func testSources(x *Exchange) error {
	query, err := x.knownParameters("recent")
	if err != nil {
		return err
	}
	recent, err := strconv.Atoi(cmp.Or(query.Get("recent"), strconv.Itoa(sourcesapi.DefaultRecent)))
	if err != nil || recent < 1 || recent > sourcesapi.MaxRecent {
		return problemf(http.StatusBadRequest, "invalid", "recent must be a whole number from 1 to %d", sourcesapi.MaxRecent)
	}
	settings, err := x.readSettings()
	if err != nil {
		return err
	}
	tested, err := x.sourcesService().Test(x.R.Context(), settings, recent)
	if err != nil {
		return err
	}
	if err := x.extendWriteDeadline(); err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, tested)
}
