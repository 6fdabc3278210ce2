package console

import (
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

type menuEntry struct {
	link
	Icon  string
	Count int
	// Key is the second key of its keyboard shortcut, after g.
	Key string
}

func (v *visit) menu(section string) (_ []menuEntry, err error) {
	entry := func(label, href, icon, key string, count int) menuEntry {
		return menuEntry{link{label, href, href == section}, icon, count, key}
	}
	if v.Principal.IsPatient() {
		return []menuEntry{{link: link{"Your access report", "/reports/access", section != ""}, Icon: "report", Key: "r"}}, nil
	}
	if !v.Principal.Can(auditing) {
		return nil, nil
	}
	var alerts detect.Counts
	if v.reading != nil {
		alerts, err = v.countAlerts(detect.Filter{State: detect.Open})
	}
	return []menuEntry{
		entry("Overview", "/", "overview", "o", 0),
		entry("Alerts", "/alerts", "alert", "a", alerts.Total),
		entry("Events", "/events", "list", "e", 0),
		entry("People", "/people", "patient", "p", 0),
		entry("Watch list", "/watch-list", "eye", "w", 0),
		entry("Directory", "/directory", "user", "d", 0),
		entry("Sources", "/sources", "source", "s", 0),
		entry("Validate", "/validate", "check", "v", 0),
	}, err
}
