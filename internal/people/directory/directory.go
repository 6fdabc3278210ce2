package directory

import (
	"context"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/volumes"
	"github.com/auditkeep/auditkeep/internal/people"
)

// The subtypes of the repository's records of the directory's use.
var (
	ReadSubtype    = selfaudit.Own("directory-read", "Directory read")
	ChangedSubtype = selfaudit.Own("directory-changed", "Directory changed")
)

// Directory is the people of one log. It is safe for concurrent use, also beside other processes.
type Directory struct {
	repo    *repository.Repository
	tables  *[tableCount]volumes.Table
	filters *volumes.Cache
	users   userCache
	// unstored are cards that count as if they were in the store, and unstoredByID lists them under their idKeys.
	unstored     []*people.Card
	unstoredByID map[string][]*people.Card
}

// New returns a log's directory.
func New(repo *repository.Repository) *Directory {
	return &Directory{repo: repo, tables: newTables(volumeSize), filters: &volumes.Cache{}}
}

// stored returns the directory without the cards that are not stored.
func (d *Directory) stored() *Directory {
	return &Directory{repo: d.repo, tables: d.tables, filters: d.filters}
}

// Unstored returns a directory of cards alone, with no store. Its views cannot be asked about the log.
func Unstored(cards []people.Card) *Directory { return New(nil).With(cards) }

// With returns the directory with further cards that are not stored, such as those of --roster.
func (d *Directory) With(cards []people.Card) *Directory {
	wider := d.stored()
	wider.unstoredByID = map[string][]*people.Card{}
	wider.unstored = append(wider.unstored, d.unstored...)
	for i := range cards {
		wider.unstored = append(wider.unstored, &cards[i])
	}
	for _, card := range wider.unstored {
		for _, key := range idKeysOf(card) {
			wider.unstoredByID[key] = append(wider.unstoredByID[key], card)
		}
	}
	return wider
}

// Read calls use with the directory and the log as they are now. use must not open another snapshot.
func (d *Directory) Read(ctx context.Context, use func(*View) error) error {
	if d.repo == nil {
		v := d.At(nil)
		v.status = &Status{}
		return use(v)
	}
	return d.repo.View(ctx, func(r ledger.Reader) error { return use(d.At(r)) })
}

// At returns the directory as a snapshot or transaction has it.
func (d *Directory) At(r ledger.Reader) *View {
	return &View{
		directory: d, reader: r, log: mentions.Log{Repo: d.repo, Reader: r},
		cards: map[string]*people.Card{}, byID: map[string][]*people.Card{}, persons: map[*people.Card]*people.Person{},
	}
}

// Counts are numbers of cards and contacts. They count what sources say, so a person whom two sources have counts twice.
type Counts struct {
	Patients  int64 `json:"patients"`
	Staff     int64 `json:"staff"`
	Jobs      int64 `json:"jobs"`
	Relatives int64 `json:"relatives"`
	Units     int64 `json:"units"`
	Links     int64 `json:"links"`
	Contacts  int64 `json:"contacts"`
}

func (c *Counts) of(kind people.Kind) *int64 {
	switch kind {
	case people.KindPatient:
		return &c.Patients
	case people.KindStaff:
		return &c.Staff
	case people.KindJob:
		return &c.Jobs
	case people.KindRelative:
		return &c.Relatives
	case people.KindUnit:
		return &c.Units
	}
	return &c.Links
}

// Cards returns the number of all cards.
func (c Counts) Cards() int64 { return c.Patients + c.Staff + c.Jobs + c.Relatives + c.Units + c.Links }

// Status is what the directory holds.
type Status struct {
	Counts
	// Generation rises with each change of a card. What is cached of people holds for one generation.
	Generation int64 `json:"generation"`
	// Changed is when anything last changed, and ContactArrived when a contact last came or changed.
	Changed        time.Time `json:"changed,omitzero"`
	ContactArrived time.Time `json:"contactArrived,omitzero"`
}

// Status returns what the directory holds in the store.
func (v *View) Status() (Status, error) {
	if v.status != nil {
		return *v.status, nil
	}
	value, err := v.reader.Record(statusBucket, statusKey)
	status := &Status{}
	if err == nil && value != nil {
		status, err = statusFormat.Decode(value)
	}
	if err != nil {
		return Status{}, err
	}
	v.status = status
	return *status, nil
}
