package directory

import (
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Question asks who someone is.
type Question struct {
	Role identity.Role
	// Texts are names of one person, as people type them: ids in any spelling, or a name with perhaps a date of birth.
	Texts []string
	// Exact asks for only the ids as they are given.
	Exact bool
	// SignedIn means that Texts is the patient of the caller's own credential. Nobody is then taken for them on a guess.
	SignedIn bool
}

// Answer says who a question is about, and how sure that is.
type Answer struct {
	Role identity.Role
	// People are those whom the directory knows by the texts: one, unless the texts themselves name several.
	People []*people.Person
	// Asked are the ids as they were typed, and Covered those in the log whose events are the person's.
	Asked, Covered identity.Set
	// Guesses are those of Covered that are not spelt as they were typed or listed.
	Guesses []Guess
	// ByName are the texts that were taken as a person's name.
	ByName []string
	// LeftOut are ids in the log that may be the person's too.
	LeftOut []LeftOut
	// Candidates is set if one text fits several people. Covered then has at most those ids that match it as typed.
	Candidates []Found
	// Unknown are the texts that fit nobody.
	Unknown []string
	// NamesUnindexed means that a name was sought, and that older entries' names are not in the index yet.
	NamesUnindexed bool
}

// Where finds the person's events, but for those that name only their documents.
func (a *Answer) Where() search.Expr { return search.Having(search.PlaceOf(a.Role), a.Covered...) }

// Ambiguous reports whether a text fits several people.
func (a *Answer) Ambiguous() bool { return len(a.Candidates) > 0 }

// Nobody reports whether no event and no person fits any of the texts.
func (a *Answer) Nobody() bool {
	return len(a.People)+len(a.Covered)+len(a.LeftOut)+len(a.Candidates) == 0
}

// IDs returns all ids that the answer stands for, whether or not the log has them.
func (a *Answer) IDs() (ids identity.Set) {
	for _, p := range a.People {
		ids = ids.With(p.IDs(a.Role)...)
	}
	return ids.With(a.Covered...)
}

// Person returns the one person whom the answer is about, or nil.
func (a *Answer) Person() *people.Person {
	if len(a.People) != 1 || a.Ambiguous() {
		return nil
	}
	return a.People[0]
}

// TextError says why a text can name nobody. It quotes nothing.
type TextError struct{ Cause error }

func (e *TextError) Error() string { return e.Cause.Error() }
func (e *TextError) Unwrap() error { return e.Cause }
