package lists

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// meaning is what a column holds, in the words of a Report.
type meaning string

const (
	unused      meaning = ""
	userID      meaning = "user id"
	email       meaning = "email"
	patientID   meaning = "patient id"
	nationalID  meaning = "national patient id"
	plainID     meaning = "id"
	idSystem    meaning = "system"
	personType  meaning = "type"
	relation    meaning = "relationship"
	relatives   meaning = "relatives"
	household   meaning = "household"
	street      meaning = "address"
	town        meaning = "town"
	postcode    meaning = "postcode"
	jobTitle    meaning = "role"
	unit        meaning = "unit"
	wideUnit    meaning = "service"
	fullName    meaning = "name"
	givenName   meaning = "first name"
	middleName  meaning = "middle name"
	familyName  meaning = "last name"
	birth       meaning = "date of birth"
	start       meaning = "start"
	end         meaning = "end"
	startClock  meaning = "time of start"
	endClock    meaning = "time of end"
	visitID     meaning = "visit id"
	visitStaff  meaning = "staff"
	visitStatus meaning = "status"
	note        meaning = "note"
)

// These headings also say which kind of list it is.
const (
	visitStarts = "admitted admission admit admissions adm arrival arrived attendance checkin visitstart encounterstart appointmentstart aufnahme entree"
	visitEnds   = "discharged discharge disch departure checkout visitend encounterend appointmentend entlassung sortie"
	visitNames  = "visit encounter appointment appt episode spell stay"
	jobStarts   = "hire hired joined joining employmentstart eintritt embauche"
	jobEnds     = "termination terminated left leaving leave employmentend austritt"
)

// names lists each meaning's headings, as squeeze gives them. The first meaning to have one takes it.
var names = []struct {
	meaning
	headings string
}{
	{userID, `user username login loginname account staff employee practitioner badge personnel logon logonname userlogin accountname
		samaccountname upn userprincipalname network emp payroll smartcard npi gmc nmc benutzer benutzername personal mitarbeiter matricule`},
	{email, "email emailaddress mail workemail"},
	{patientID, `patient mrn medicalrecord record ownpatient ownrecord ownmrn patientmrn pat pid hospital chart pas ur empi mpi subject
		oldmrn previousmrn othermrn patienten ipp`},
	{nationalID, "nhs patientnhs chi hc ihi nhi ssn socialsecurity national medicare bsn cpr kvnr versicherten ahv nir ins personnummer"},
	{plainID, "id identifier person"},
	{idSystem, "system idsystem identifiersystem patientsystem patientidsystem mrnsystem assigningauthority authority issuer oid"},
	{personType, "type kind persontype"},
	{relation, "relation relationship"},
	{relatives, "relative relatives familymember familymembers familypatient familymrn familymrns nextofkin"},
	{household, "household family haushalt"},
	{street, `address homeaddress street streetaddress addressline addr patientaddress streetname house housename flat apt apartment
		adresse anschrift strasse haus rue`},
	{town, "town city posttown towncity citytown suburb ort wohnort stadt ville commune"},
	{postcode, "postcode postalcode zip zipcode postal zippostalcode plz postleitzahl codepostal"},
	{jobTitle, "role job jobtitle position profession jobrole positiontitle designation rolle funktion beruf fonction"},
	{unit, "department dept unit ward team clinic departmentname deptname unitname wardname abteilung station"},
	{wideUnit, "service location specialty speciality division"},
	{fullName, "name fullname displayname patientname staffname employeename providername practitionername"},
	{givenName, "firstname givenname given forename first forenames firstnames givennames patientfirstname vorname prenom"},
	{middleName, "middle middlename middlenames middleinitial"},
	{familyName, "lastname surname familyname last patientlastname patientsurname nachname familienname nom"},
	{birth, "birthdate dateofbirth dob born birthday patientdob geburtsdatum datedenaissance datenaissance"},
	{visitID, visitNames + " csn fall"},
	{visitStaff, `provider attending consultant clinician doctor physician nurse attendingphysician attendingprovider attendingdoctor
		seenby careteam arzt medecin`},
	{visitStatus, "status visitstatus encounterstatus appointmentstatus statut"},
	{note, "note notes comment comments reason remark remarks bemerkung grund motif"},
}

// timeNames are the headings of dates and times, without words such as "date" around them.
const (
	startNames = "start started from begin validfrom effectivefrom effective periodstart von beginn debut " + visitStarts + " " + visitNames + " " + jobStarts
	endNames   = "end ended to until stop finish validto validuntil effectiveto periodend bis ende fin " + visitEnds + " " + jobEnds
)

var meanings = sync.OnceValue(func() map[string]meaning {
	meanings := map[string]meaning{}
	for _, name := range slices.Backward(names) {
		for heading := range strings.FieldsSeq(name.headings) {
			meanings[heading] = name.meaning
		}
	}
	return meanings
})

// onlyWithID are words that name an id only in headings such as "Hospital number".
const onlyWithID = "hospital network personal national subject chart emp fall"

var idSuffixes = []string{"", "id", "ids", "no", "number", "identifier", "reference", "ref", "num", "nr", "nummer", "numbers"}

var (
	// remark matches what a heading has in brackets, such as a system or a date's form.
	remark   = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\s*[(\[](.*)[)\]]\s*$`) })
	timeWord = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`^(?:dateof|datede|dated|date|timeof)?(.*?)(?:datetime|dateandtime|date|time|datum|zeit|dttm|dt|at|on)?$`)
	})
)

func has(words, word string) bool { return slices.Contains(strings.Fields(words), word) }

// squeeze keeps letters and digits, in lower case and without accents.
func squeeze(text string) string { return strings.Join(identity.Words(text), "") }

// meaningOf also returns the word by which it knew the heading.
func meaningOf(heading string) (m meaning, word string) {
	const longestHeading = 200
	if len(heading) > longestHeading {
		return unused, ""
	}
	squeezed := squeeze(remark().ReplaceAllString(heading, ""))
	if strings.HasSuffix(heading, "#") && squeezed != "" {
		squeezed += "no"
	}
	squeezed = strings.TrimRight(squeezed, "0123456789") // Address 2
	for _, suffix := range idSuffixes {
		word, ok := strings.CutSuffix(squeezed, suffix)
		if m := meanings()[word]; ok && m != unused && (suffix != "" || !has(onlyWithID, word)) {
			return m, word
		}
	}
	for _, word := range []string{squeezed, timeWord().FindStringSubmatch(squeezed)[1]} {
		switch {
		case has(startNames, word), word == "" && squeezed != "":
			return start, word
		case has(endNames, word):
			return end, word
		}
	}
	return unused, ""
}

// column is one heading, understood.
type column struct {
	meaning
	// word is the part of the heading that gave the meaning, and key all of it, squeezed.
	word, key string
	// system is that of the column's bare ids, if the heading or an option gives one.
	system string
}

type columns []column

func columnsOf(header []string) columns {
	cs := make(columns, len(header))
	for i, heading := range header {
		cs[i].meaning, cs[i].word = meaningOf(heading)
		cs[i].key = squeeze(heading)
		if m := remark().FindStringSubmatch(heading); m != nil && isSystem().MatchString(m[1]) {
			cs[i].system = m[1]
		}
	}
	for i, c := range cs {
		switch {
		case c.key == "family" && cs.has(givenName) && !cs.has(familyName):
			cs[i].meaning = familyName
		case c.key == "name" && cs.has(givenName) && !cs.has(familyName) && slices.ContainsFunc(cs, func(c column) bool { return c.key == "vorname" }):
			cs[i].meaning = familyName
		case c.meaning == wideUnit && !cs.has(unit):
			cs[i].meaning = unit
		}
	}
	return cs
}

var isSystem = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(https?://\S+|urn:\S+|[0-2](\.\d+)+)$`) })

// first returns the first column with any of the meanings, or -1.
func (cs columns) first(meanings ...meaning) int {
	return slices.IndexFunc(cs, func(c column) bool { return slices.Contains(meanings, c.meaning) })
}

func (cs columns) has(meanings ...meaning) bool { return cs.first(meanings...) >= 0 }

func (cs columns) hasWord(words string) bool {
	return slices.ContainsFunc(cs, func(c column) bool { return has(words, c.word) })
}

func (cs columns) change(from, to meaning) {
	for i := range cs {
		if cs[i].meaning == from {
			cs[i].meaning = to
		}
	}
}

func (cs columns) known() (count int) {
	for _, c := range cs {
		if c.meaning != unused {
			count++
		}
	}
	return count
}
