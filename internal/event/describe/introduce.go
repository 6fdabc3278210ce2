package describe

import (
	"cmp"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// Known is what a directory says of someone. The zero value is a stranger.
type Known struct {
	// Key tells the person from all others, and ID is the id to show where there is no name.
	Key, ID string
	// Role and Unit are those of the day in question.
	Name, Role, Unit string
}

// Lookup says who an event's patient or user is.
type Lookup func(identity.Role, identity.Mention, time.Time) Known

func nobody(identity.Role, identity.Mention, time.Time) Known { return Known{} }

// Introduce tells the event again, with the names, role and unit that a directory knows.
func (d *Description) Introduce(lookup Lookup) {
	retrieved := d.Recipient == d.Who
	if user := lookup(identity.User, d.Actor, d.At); user.Key != "" {
		d.Who = cmp.Or(Plain(user.Name), d.Who)
		d.Role = cmp.Or(Plain(user.Role), d.Role)
		d.Unit = Plain(user.Unit)
		d.UserIDs = append(slices.Clip(d.UserIDs), user.Key)
		if d.Organisation == d.Unit {
			d.Organisation = ""
		}
	}
	if d.ownRecord && len(d.Subjects) > 0 {
		d.Who = cmp.Or(Plain(lookup(identity.Patient, d.Subjects[0], d.At).Name), d.Who)
	}
	if d.OnBehalfOf != "" {
		d.OnBehalfOf = cmp.Or(Plain(lookup(identity.User, d.Responsible, d.At).Name), d.OnBehalfOf)
	}
	if retrieved {
		d.Recipient = d.Who
	}
	d.nameSubjects(lookup)
	d.Sentence = d.Compose()
}
