package event

import "cmp"

// Meaning is what a source's own codes say about an event. Whatever it states
// overrules the general reading, in sentences and in the Summary's questions alike.
type Meaning struct {
	// Verb is what was done, as one of Verbs: "view", "delete". With "disclose", Disclosure is Yes unless stated.
	Verb string
	// Object is what it was done to, in words that fit a sentence: "documents", "an access policy".
	Object string
	// Purpose is why, in words that can follow "for": "treatment".
	Purpose string
	// Disclosure answers IsDisclosure, and Emergency IsBreakGlass.
	Disclosure, Emergency Answer
	// Refused answers Refusal. Yes also makes the event a failure, whatever its outcome says.
	Refused Answer
}

// Verbs are the values that Meaning.Verb may have.
var Verbs = []string{
	"add", "change", "delete", "disclose", "dispense", "download", "export", "grant", "import", "merge", "notify", "print", "read",
	"receive", "retrieve", "search", "send", "sign", "sign in", "sign out", "store", "unmerge", "use", "view", "withdraw",
}

// Answer is yes, no, or not stated.
type Answer uint8

// The answers.
const (
	Unstated Answer = iota
	Yes
	No
)

// State adds to what is known of the event's meaning. Where both say something, m overrules what was stated before.
func (s *Summary) State(m Meaning) {
	if m.Verb == "disclose" {
		m.Disclosure = cmp.Or(m.Disclosure, Yes)
	}
	s.Stated = Meaning{
		Verb:       cmp.Or(m.Verb, s.Stated.Verb),
		Object:     cmp.Or(m.Object, s.Stated.Object),
		Purpose:    cmp.Or(m.Purpose, s.Stated.Purpose),
		Disclosure: cmp.Or(m.Disclosure, s.Stated.Disclosure),
		Emergency:  cmp.Or(m.Emergency, s.Stated.Emergency),
		Refused:    cmp.Or(m.Refused, s.Stated.Refused),
	}
}
