package describe

import (
	"cmp"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
)

// statedVerbs has the words for each of event.Verbs.
var statedVerbs = map[string]string{
	"view": view, "search": find, "add": create, "change": change, "delete": remove, "use": use,
	"send": send, "retrieve": retrieve, "disclose": disclose,
	"read": "read|read", "store": store, "receive": "received|receive", "print": "printed|print",
	"export": "exported|export", "import": importing, "download": download,
	"merge": merge, "unmerge": "unmerged|unmerge", "sign": "signed|sign", "dispense": "dispensed|dispense",
	"grant": "granted|grant", "withdraw": "withdrew|withdraw", "notify": "gave notice of|give notice of",
	"sign in": signIn, "sign out": signOut,
}

// as returns the action with what a source's own codes say of it.
func (a action) as(stated event.Meaning) action {
	if verb := statedVerbs[stated.Verb]; verb != "" {
		a.verb = verb
		// The general reading may have found no more than a code to quote.
		if a.object == "" || strings.HasPrefix(a.object, "“") {
			a.object = anyRecord
		}
		if verb == signIn || verb == signOut {
			a.object = ""
		}
	}
	if stated.Object != "" && a.verb == perform {
		a.verb = use
	}
	a.object = cmp.Or(Plain(stated.Object), a.object)
	return a
}
