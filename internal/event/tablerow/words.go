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

func hasAny(words []string, list string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(list, " "+word+" ") })
}

// verbIn takes a verb that opens the text, as in "View deleted notes", or else the last, as in "Change history viewed".
func verbIn(text string) string {
	words := wordsOf(text)
	if len(words) == 1 && shortVerbs[words[0]] != "" {
		return shortVerbs[words[0]]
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
	folded := fold(text)
	phrases := []string{"breakglass", "breaktheglass", "breakingglass", "breakingtheglass", "broketheglass", "glassbroken", "emergencyaccess", "emergencyoverride", "notfallzugriff", "brisdeglace"}
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(folded, phrase) }) || hasAny(wordsOf(text), " btg etreat ")
}

// The meanings of an outcome, and of the field Emergency.
const (
	success = "success"
	failure = "failure"
	refused = "refused"
	yes     = "yes"
	no      = "no"
)

func yesOrNo(text string) string {
	switch strings.ToLower(text) {
	case "1", "y", "yes", "t", "true", "x", "j", "ja", "oui", "wahr":
		return yes
	case "0", "n", "no", "f", "false", "nein", "non", "falsch":
		return no
	}
	return ""
}

func (r *Row) isEmergency() bool {
	if stated := cmp.Or(r.Meanings[Emergency], yesOrNo(r.Value(Emergency))); stated != "" {
		return stated == yes
	}
	reason := r.meant(Reason)
	isOverrideReason := reason != "" && (saysEmergency(r.heading(Reason)) || strings.HasPrefix(r.heading(Reason), "btg"))
	return isOverrideReason || r.Meanings[Action] == breakGlass || hasAny([]string{fold(reason)}, " emergency emergencytreatment emergencycare notfall ") ||
		saysEmergency(reason) || saysEmergency(r.Value(Action)) || saysEmergency(r.Value(Emergency))
}

// meant returns what the mapping says that a field's value means, or else the value.
func (r *Row) meant(field Field) string { return cmp.Or(r.Meanings[field], r.Value(field)) }

// Result returns success, failure or refused, or "" if the row does not tell.
func (r *Row) Result() string {
	value := r.Value(Outcome)
	switch {
	case r.Meanings[Outcome] != "":
		return r.Meanings[Outcome]
	case value == "":
		return r.resultInAction()
	}
	// A yes or a 0 means what its heading asks.
	answers := map[string]string{}
	switch heading := r.heading(Outcome); {
	case heading == "failed":
		answers = map[string]string{yes: failure, no: success}
	case heading == "denied":
		answers = map[string]string{yes: refused, no: success}
	case strings.Contains(heading, "granted"), heading == "allowed":
		answers = map[string]string{yes: success, no: refused}
	case strings.Contains(heading, "succe"), heading == "erfolg", strings.EqualFold(value, "true"), strings.EqualFold(value, "false"):
		answers = map[string]string{yes: success, no: failure}
	}
	return cmp.Or(answers[yesOrNo(value)], resultOfCode(value, r.heading(Outcome)), resultIn(value))
}

// resultInAction reads "Access denied" and "Failed login", but not "Error report viewed".
func (r *Row) resultInAction() string {
	words := wordsOf(r.Value(Action))
	if r.Verb() != signIn && len(words) > 0 {
		words = words[len(words)-1:]
	}
	return resultIn(strings.Join(words, " "))
}

// resultOfCode knows HTTP's statuses and DICOM's outcomes.
func resultOfCode(code, heading string) string {
	isStatus := len(code) == 3 && strings.Trim(code, "0123456789") == ""
	isOutcome := strings.Contains(heading, "outcome")
	switch {
	case code == "401", code == "403":
		return refused
	case isStatus && code[0] == '2', isOutcome && code == "0", code == "S":
		return success
	case isStatus && (code[0] == '4' || code[0] == '5'), isOutcome && (code == "4" || code == "8" || code == "12"), code == "F":
		return failure
	}
	return ""
}

func resultIn(text string) string {
	words := wordsOf(text)
	negated := hasAny(words, " not no nicht ")
	permitted := hasAny(words, " allowed allow granted permitted permit authorized authorised erlaubt ")
	succeeded := hasAny(words, " success successful succeeded ok complete completed erfolg erfolgreich succès éxito ")
	switch {
	case hasAny(words, " denied deny refused rejected blocked forbidden unauthorized unauthorised verweigert abgelehnt refusé denegado geweigerd "), negated && permitted:
		return refused
	case negated && succeeded, !negated && hasAny(words, " fail failed failure error unsuccessful fehler fehlgeschlagen échec mislukt "):
		return failure
	case permitted, succeeded:
		return success
	}
	return ""
}

// recordKinds gives the words for each kind of record, as FHIR names it.
var recordKinds = []struct{ resourceType, words string }{
	{"Observation", " lab labs laboratory result results vitals flowsheet flowsheets observation observations labor "},
	{"ImagingStudy", " imaging radiology image images xray "},
	{"DocumentReference", " note notes document documents letter letters arztbrief dokument "},
	{"MedicationStatement", " medication medications meds mar medikation "},
	{"MedicationRequest", " prescription prescriptions rx "},
	{"AllergyIntolerance", " allergy allergies "},
	{"Condition", " problem problems diagnosis diagnoses condition diagnosen "},
	{"Immunization", " immunization immunizations vaccination vaccinations "},
	{"ServiceRequest", " order orders referral referrals "},
	{"Appointment", " appointment appointments scheduling "},
	{"Account", " billing claim claims insurance invoice "},
	{"Patient", " demographics demographic registration stammdaten "},
	{"Encounter", " encounter encounters "},
}

// recordKind returns the resource type that the row's object or action names, or "".
func (r *Row) recordKind() string {
	for _, text := range []string{r.meant(Object), r.Value(Action), r.Value(Description)} {
		words := wordsOf(text)
		for _, kind := range recordKinds {
			// "Search results" are no test results.
			if hasAny(words, kind.words) && !hasAny(words, " search query ") || text == kind.resourceType && text != "Patient" {
				return kind.resourceType
			}
		}
	}
	return ""
}
