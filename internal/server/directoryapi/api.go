// Package directoryapi is what the directory's commands and routes have in common: the requests,
// the answers as JSON, and the record of each reading.
//
// A Service works on a store. The routes use one, and so does a command on a store. A Client asks
// a server for the same, so a command gives the same answer in both ways.
package directoryapi

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// The paths of the routes.
const (
	Path            = "/api/directory"
	PeoplePath      = "/api/people"
	LinkPath        = Path + "/link"
	UnlinkPath      = Path + "/unlink"
	ForgetPath      = Path + "/forget"
	SuggestionsPath = Path + "/suggestions"
)

// DefaultLimit is how many people or suggestions an answer has, unless another number is asked for.
const DefaultLimit = 20

// API is a log's directory, for one caller. Whatever it returns about people is already recorded as read.
type API interface {
	Status(ctx context.Context) (directory.Status, error)
	Find(ctx context.Context, text string, limit int) (Found, error)
	Link(ctx context.Context, change Change) (Linked, error)
	Unlink(ctx context.Context, change Change) (Linked, error)
	Forget(ctx context.Context, ids IDs) (Forgotten, error)
	NewImport(ctx context.Context) Import
}

// Import takes files into the directory. Finish must end it, also after a failure.
type Import interface {
	// Add reads one file, and returns sentences about it. After an *InputError, further files can be added.
	Add(content io.Reader, options ImportOptions) (FileResult, error)
	// Finish makes all that was read durable.
	Finish() (Imported, error)
}

// IDs are ids as they were typed. Those of Any take their role from where they are known.
type IDs struct {
	Any      []string `json:"ids,omitempty"`
	Patients []string `json:"patients,omitempty"`
	Users    []string `json:"users,omitempty"`
}

// Change is a link or an unlink.
type Change struct {
	IDs
	Reason string `json:"reason"`
}

// Person is a person as callers are shown them.
type Person struct {
	// ID is the first of IDs, which has PatientIDs and then UserIDs.
	ID         string   `json:"id"`
	Name       string   `json:"name"`
	BirthDate  string   `json:"birthDate,omitempty"`
	IDs        []string `json:"ids"`
	PatientIDs []string `json:"patientIds,omitempty"`
	UserIDs    []string `json:"userIds,omitempty"`
	Patient    bool     `json:"patient"`
	Staff      bool     `json:"staff"`
	// Role and Unit are today's.
	Role string `json:"role,omitempty"`
	Unit string `json:"unit,omitempty"`
}

func personOf(found directory.Found, now time.Time) Person {
	shown := Person{
		ID: found.ID(), Name: found.Name, BirthDate: found.Born,
		PatientIDs: identity.Strings(found.PatientIDs), UserIDs: identity.Strings(found.UserIDs),
		Patient: len(found.PatientIDs) > 0, Staff: len(found.UserIDs) > 0,
	}
	for _, id := range slices.Concat(shown.PatientIDs, shown.UserIDs) {
		if !slices.Contains(shown.IDs, id) {
			shown.IDs = append(shown.IDs, id)
		}
	}
	if p := found.Person; p != nil {
		shown.Role, shown.Unit = p.JobOn(now)
		// Patients and relatives have logins too.
		shown.Staff = p.IsStaff() || shown.Staff && p.Cards[0].Kind == people.KindLink
	}
	return shown
}

// Found is the answer to a search.
type Found struct {
	People []Person `json:"people"`
	// More means that others may fit too.
	More     bool     `json:"more"`
	Warnings []string `json:"warnings,omitempty"`
}

// Linked is the answer to a link or an unlink.
type Linked struct {
	// Person is whom the first id stands for now. It is nil if the directory has nobody with that id.
	Person   *Person  `json:"person"`
	Warnings []string `json:"warnings"`
}

// Forgotten says what forgetting a person did.
type Forgotten struct {
	// Removed counts cards and contacts that went, and Updated those of others that named the person.
	Removed int64 `json:"removed"`
	Updated int64 `json:"updated"`
	// Scrubbed means that the store's files were cleared of what was removed.
	Scrubbed bool     `json:"scrubbed"`
	Warnings []string `json:"warnings"`
}

// Suggestion is a link that an officer may want to make.
type Suggestion struct {
	Between [2]Side           `json:"between"`
	Because directory.Grounds `json:"because"`
}

// Side is one end of a Suggestion.
type Side struct {
	ID string `json:"id"`
	// As is "patient" or "user".
	As        string `json:"as"`
	Name      string `json:"name,omitempty"`
	BirthDate string `json:"birthDate,omitempty"`
}

// Suggestions is the answer to a request for them.
type Suggestions struct {
	Suggestions []Suggestion `json:"suggestions"`
}
