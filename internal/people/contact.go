package people

import (
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// ContactKind says what brought a patient and staff together.
type ContactKind string

// The kinds of contact.
const (
	Visit       ContactKind = "visit"
	Appointment ContactKind = "appointment"
	Order       ContactKind = "order"
	CareTeam    ContactKind = "care-team"
	Episode     ContactKind = "episode"
)

// Contact says that a patient was in the care of some units and staff for a period.
type Contact struct {
	// Key is not kept: it only tells a new version from a new contact.
	Key  Key         `json:"-"`
	Kind ContactKind `json:"kind"`
	// Status is the source's own word, such as finished or cancelled.
	Status  string      `json:"status,omitempty"`
	Patient identity.ID `json:"patient"`
	Period
	Units []identity.ID `json:"units,omitempty"`
	// UnitNames name units for which the source gives no id.
	UnitNames []string      `json:"unitNames,omitempty"`
	Staff     []identity.ID `json:"staff,omitempty"`
	// Updated is as in a Card. It is not kept in the contact.
	Updated time.Time `json:"-"`

	// Arrived is when the directory first had it for this patient, and Changed when it last differed. The directory sets both.
	Arrived time.Time `json:"arrived,omitzero"`
	Changed time.Time `json:"changed,omitzero"`
}

// Sink takes what a source says. An error ends the reading.
type Sink interface {
	AddCard(Card) error
	AddContact(Contact) error
	// Remove says that the source has deleted a card or contact, or entered it in error.
	Remove(Key) error
}
