package verify

import (
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// checkSettings holds the settings in force against the log's last word on them. They decide
// whose report an event is in, so changing them unrecorded would hide an access.
func (c *check) checkSettings() {
	recorded := sources.None().Text()
	position := int64(NoPosition)
	if c.settings != nil {
		position = c.settings.Position
		var err error
		if recorded, err = repository.RecordedSettings(c.settings); err != nil {
			c.report.found(Unreadable, position, "%v", err)
			return
		}
	}
	if recorded != c.intake.Settings().Text() {
		c.report.found(SettingsAltered, position, "the settings of sources are not those that the log last recorded: apply the right ones again")
	}
}
