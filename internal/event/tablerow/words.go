package tablerow

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// verb is how FHIR says one thing that was done, and the words that tables have for it.
type verb struct {
	action string
	// eventID and eventType are DICOM's codes. With no eventID, it is a use of the patient's record.
	eventID, eventType    string
	lifecycleSystem, step string
	words                 string
}

// The verbs that are read in more than one way.
const (
	view       = "view"
	signIn     = "login"
	signOut    = "logout"
	breakGlass = "break-glass"
	other      = "other"
)

// verbs has every meaning that an action can have. The names are stored, so they never change.
var verbs = map[string]verb{
	view: {action: "R", words: "view viewed viewing read display displayed inquiry inquire enquiry browse retrieve retrieved preview " +
		"lesen gelesen anzeigen angezeigt ansicht einsicht consultation consulter lecture consulta ver inzage inzien"},
	"search":   {action: "E", eventID: "110112", words: "search searched query queried lookup find suche suchen recherche buscar zoeken"},
	"create":   {action: "C", words: "create created creation add added addition insert inserted upload uploaded anlegen angelegt erstellen erstellt création crear"},
	"update":   {action: "U", words: "update updated modify modified modification edit edited change changed amend amended write save saved ändern geändert änderung bearbeiten schreiben modificar wijzigen"},
	"delete":   {action: "D", words: "delete deleted deletion remove removed purge purged löschen gelöscht suppression supprimer eliminar verwijderen"},
	"print":    {action: "R", lifecycleSystem: codesystem.DICOMLifecycle, step: "9", words: "print printed printing reprint drucken gedruckt druck impression imprimer imprimir"},
	"export":   {action: "R", lifecycleSystem: codesystem.DICOMLifecycle, step: "10", words: "export exported download downloaded copy copied exportieren exportiert"},
	"send":     {action: "R", lifecycleSystem: codesystem.ISOLifecycle, step: "transmit", words: "send sent transmit transmitted fax faxed emailed"},
	"disclose": {action: "R", eventID: "110106", lifecycleSystem: codesystem.DICOMLifecycle, step: "11", words: "disclose disclosed disclosure roi releaseofinformation"},
	"sign":     {action: "U", lifecycleSystem: codesystem.ISOLifecycle, step: "attest", words: "sign signed cosign cosigned attest attested"},
	"merge":    {action: "U", lifecycleSystem: codesystem.ISOLifecycle, step: "merge", words: "merge merged"},
	signIn:     {action: "E", eventID: "110114", eventType: "110122", words: "login logon signin signon loggedin loggedon signedin authentication anmeldung anmelden connexion"},
	signOut:    {action: "E", eventID: "110114", eventType: "110123", words: "logout logoff signout loggedout loggedoff signedout abmeldung abmelden déconnexion"},
	breakGlass: {action: "R"},
	other:      {action: "E"},
}

// Alone, these are verbs. Among other words they could be anything.
var shortVerbs = map[string]string{
	"c": "create", "r": view, "v": view, "u": "update", "d": "delete", "get": view, "post": "create", "put": "update", "patch": "update",
}

// vagueViews mean a view only if no other verb is there.
var vagueViews = strings.Fields("access accessed open opened select selected review loaded zugriff öffnen geöffnet")

var verbOfWord = sync.OnceValue(func() map[string]string {
	all := map[string]string{}
	for name, v := range verbs {
		for _, word := range strings.Fields(v.words) {
			all[word] = name
		}
	}
	return all
})

// wordsOf splits at all but letters and digits, and inside camelCase.
func wordsOf(text string) []string {
	var spaced strings.Builder
	previous := ' '
	for _, c := range text {
		if unicode.IsUpper(c) && unicode.IsLower(previous) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(c))
		previous = c
	}
	return strings.FieldsFunc(spaced.String(), func(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) })
}

// hasAny reports whether one of some words is in a list that is separated by spaces.
func hasAny(words []string, list string) bool {
	for listed := range strings.FieldsSeq(list) {
		if slices.Contains(words, listed) {
			return true
		}
	}
	return false
}

// verbIn takes a verb that opens the text, as in "View deleted notes", or else the last, as in "Change history viewed".
func verbIn(text string) string {
	words := wordsOf(text)
	if len(words) == 1 && shortVerbs[words[0]] != "" {
		return shortVerbs[words[0]]
	}
	if isCalledOff(words) || concernsList(words) {
		return ""
	}
	found := ""
	for i := 0; i < len(words); i++ {
		opens := i == 0
		name := verbOfWord()[words[i]]
		for n := 2; n <= 3 && i+n <= len(words); n++ {
			if joined := verbOfWord()[strings.Join(words[i:i+n], "")]; joined != "" {
				name = joined
				i += n - 1
				break
			}
		}
		if opens && name != "" && !strings.HasSuffix(words[len(words)-1], "ed") {
			return name
		}
		found = cmp.Or(name, found)
	}
	switch {
	case found != "":
		return found
	case saysEmergency(text):
		return breakGlass
	case slices.ContainsFunc(words, func(word string) bool { return slices.Contains(vagueViews, word) }):
		return view
	}
	return ""
}

// isCalledOff is true of "Export cancelled" and "Undo merge", but not of "View cancelled appointments".
func isCalledOff(words []string) bool {
	if len(words) == 0 {
		return false
	}
	ends := []string{words[0], words[len(words)-1]}
	return hasAny(ends, "cancel cancelled canceled abort aborted abandoned declined dismissed undo undone abgebrochen annulé") || hasAny(words[:len(words)-1], "not")
}

// concernsList is true of "Remove from print queue", which changes no record and prints none.
func concernsList(words []string) bool {
	return hasAny(words, "add added remove removed") && hasAny(words, "from to") && hasAny(words, "queue worklist list favorites favourites basket inbox") &&
		!hasAny(words, "problem medication allergy")
}

// Verb returns what was done, or "" if the row's words are not known.
func (r *Row) Verb() string {
	action := r.Value(Action)
	switch {
	case r.Meanings[Action] != "":
		return r.Meanings[Action]
	case action != "":
		return verbIn(action)
	}
	return verbIn(r.Value(Description))
}

func saysEmergency(text string) bool {
	if text == "" {
		return false
	}
	folded := fold(text)
	words := wordsOf(text)
	says := slices.ContainsFunc(emergencyPhrases, func(phrase string) bool { return strings.Contains(folded, phrase) }) || hasAny(words, "btg etreat")
	return says && !deniesEmergency(words)
}

var emergencyPhrases = strings.Fields("breakglass breaktheglass breakingglass breakingtheglass broketheglass glassbroken emergencyaccess emergencyoverride notfallzugriff brisdeglace")

// deniesEmergency is true of "Non-emergency access", but not of "Break the glass: patient not responsive".
func deniesEmergency(words []string) bool {
	for i := range words {
		rest := strings.Join(words[i:], "")
		for _, denial := range []string{"non", "no", "not", "nota", "notan", "without", "kein"} {
			after, denies := strings.CutPrefix(rest, denial)
			if denies && (strings.HasPrefix(after, "btg") || slices.ContainsFunc(emergencyPhrases, func(phrase string) bool { return strings.HasPrefix(after, phrase) })) {
				return true
			}
		}
	}
	return false
}

// recordKinds gives the words for each kind of record, as FHIR names it.
var recordKinds = []struct{ resourceType, words string }{
	{"Observation", "lab labs laboratory result results vitals flowsheet flowsheets observation observations labor"},
	{"ImagingStudy", "imaging radiology image images xray"},
	{"DocumentReference", "note notes document documents letter letters arztbrief dokument"},
	{"MedicationStatement", "medication medications meds mar medikation"},
	{"MedicationRequest", "prescription prescriptions rx"},
	{"AllergyIntolerance", "allergy allergies"},
	{"Condition", "problem problems diagnosis diagnoses condition diagnosen"},
	{"Immunization", "immunization immunizations vaccination vaccinations"},
	{"ServiceRequest", "order orders referral referrals"},
	{"Appointment", "appointment appointments scheduling"},
	{"Account", "billing claim claims insurance invoice"},
	{"Patient", "demographics demographic registration stammdaten"},
	{"Encounter", "encounter encounters"},
}

// recordKind returns the resource type that the row's object or action names, or "".
func (r *Row) recordKind() string {
	for _, text := range []string{r.meant(Object), r.Value(Action), r.Value(Description)} {
		words := wordsOf(text)
		if len(words) == 0 {
			continue
		}
		for _, kind := range recordKinds {
			// "Search results" are no test results.
			if hasAny(words, kind.words) && !hasAny(words, "search query") || text == kind.resourceType && text != "Patient" {
				return kind.resourceType
			}
		}
	}
	return ""
}
