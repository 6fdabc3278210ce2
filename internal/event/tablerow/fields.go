package tablerow

import (
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Field is something that a row can say. Its name is stored, so it never changes.
type Field string

// The fields.
const (
	Time         Field = "time"
	User         Field = "user"
	UserName     Field = "userName"
	Role         Field = "role"
	Department   Field = "department"
	Organisation Field = "organisation"
	Patient      Field = "patient"
	PatientName  Field = "patientName"
	Action       Field = "action"
	Description  Field = "description"
	Object       Field = "object"
	ObjectID     Field = "objectId"
	Outcome      Field = "outcome"
	Workstation  Field = "workstation"
	Address      Field = "address"
	Application  Field = "application"
	Reason       Field = "reason"
	Emergency    Field = "emergency"
	Recipient    Field = "recipient"
)

// Fields lists them all.
var Fields = []Field{
	Time, User, UserName, Role, Department, Organisation, Patient, PatientName, Action, Description,
	Object, ObjectID, Outcome, Workstation, Address, Application, Reason, Emergency, Recipient,
}

// ByField holds something for some of the fields. It is encoded in the order of their names, so equal rows have equal bytes.
type ByField[T any] map[Field]T

// MarshalJSONTo implements json.MarshalerTo.
func (b ByField[T]) MarshalJSONTo(out *jsontext.Encoder) error {
	return json.MarshalEncode(out, map[Field]T(b), json.Deterministic(true))
}

// The parts that make a field only together with another column.
const (
	dateOnly      Field = "date"
	userGiven     Field = "user given"
	userFamily    Field = "user family"
	patientGiven  Field = "patient given"
	patientFamily Field = "patient family"
)

// usualHeadings lists folded headings, the most telling first. In "a|b+c|d", each word before the plus
// goes with each after it. Those marked ? are common in other tables too, and so do not show that one is an audit trail.
var usualHeadings = map[Field]string{
	Time: `access|event|audit|action|activity|log|entry|transaction|change|view|+datetime|dateandtime|timestamp|dttm|dtm|datetimestamp
		access|event|audit|action|activity|log+time|instant|ts accessed|occurred|performed|logged|viewed|created|recorded+at|on|time|
		timeofaccess dateandtimeofaccess datetimeofaccess timedate when ts time eventdttm instant datecreated createtime creationtime timegenerated
		zeitstempel zeitpunkt datumuhrzeit datumzeit uhrzeit zeit horodatage dateheure dateetheure heure fechahora fechayhora hora tijdstip datumtijd tijd tidspunkt`,
	dateOnly: `access|event|audit|action|activity|log|entry|transaction|change|view|create|created|+date dateofaccess dateaccessed dateofevent eventdt accessdt day datum fecha dato`,
	User: `user|employee|emp|staff|actor|operator|prsnl|personnel|accessor|accessinguser+id|number|no|num|code|login|mnemonic userloginid
		login|logon|network|account+id|name|user userprincipalname upn samaccountname uid username useremail actoremail
		user accessed|performed|viewed|changed|modified|created+by|byid|byuser|byuserid accessinguser createuser operator actor employee staff who login
		benutzer|anwender|mitarbeiter+id|kennung|nr|name| utilisateur idutilisateur identifiant usuario idusuario gebruiker gebruikersnaam gebruikerid bruker
		?provider|clinician|practitioner|doctor|physician|prov+id|npi|`,
	UserName: `user|employee|staff|actor|operator|prsnl|personnel|accessor+fullname|displayname employee|emp|staff|actor|operator|prsnl|personnel|accessor+name
		nameofuser username user employee staff accessedby performedby benutzername mitarbeitername mitarbeiter nomutilisateur ?provider|clinician|practitioner|doctor|physician|prov+name|`,
	userGiven:  `user|employee|staff+firstname|givenname|first`,
	userFamily: `user|employee|staff+lastname|familyname|surname|last`,
	Role:       `user|employee|staff|actor|job|access|+role|rolename jobtitle usertitle position usertype usergroup providertype provtype cliniciantitle profession rolle funktion berufsgruppe fonction rol functie`,
	Department: `user|employee|staff|login|actor|+department|dept|departmentname|deptname user|login|nursing|+unit|location departmentid ward clinic abteilung station fachabteilung afdeling departamento`,
	Organisation: `user|+organisation|organization|facility|organisationname|organizationname|facilityname|org hospital site practice
		einrichtung etablissement`,
	Patient: `patient|pat|pt|+mrn patmrnid medicalrecord|medrec|medrecord|mr|chart|hospital|nhs|unit|ur|healthcard+number|no|num|nbr urn
		patient|pat|pt+id|identifier|number|no|num|nbr|ref|reference|uuid subjectofcare|person|client|resident|member|subject|chart+id pid empi mpi euid1 nhi chi
		patienten+id|nr|nummer ipp idpatient idpaciente pacienteid nhc patientnummer bsn patient paciente`,
	PatientName:   `patient|pat|pt|client|resident|member+name|fullname|displayname nameofpatient patientenname nompatient nomdupatient nombrepaciente patientnaam patient paciente`,
	patientGiven:  `patient|pat|pt+firstname|givenname|first`,
	patientFamily: `patient|pat|pt+lastname|familyname|surname|last`,
	Action: `access|user|audit|event|+action|actiontype|actionname|actioncode actiontaken actionperformed accesstype typeofaccess accessmode operation operationtype
		audit|+event|eventname|eventtype activity activitytype activityname audittype transactiontype function metricname permission verb
		aktion zugriffsart vorgang ereignis tätigkeit accion acción evento actie handeling ?type ?method`,
	Description: `metricname event|action|activity|access|+description|desc|detail|details eventname event activity eventtype comments comment logtext beschreibung`,
	Object: `resource|object|record|data|document|entity|item|information+type data|record|section|information+accessed|viewed datacategory
		module screen screenname section resource object entity table category objekt modul dokumenttyp`,
	ObjectID:    `resource|object|document|entity|item|order|note|record+id accessionnumber`,
	Outcome:     `event|access|action|+outcome|result|status|outcomeindicator success successful succeeded issuccess successfailure successflag statuscode failed denied granted accessgranted allowed ergebnis erfolg resultat résultat resultado`,
	Workstation: `workstation|computer|device|terminal|machine|host+name|id| clientname pc arbeitsplatz rechner poste werkstation`,
	Address:     `client|source|src|remote|user|workstation|device|+ip|ipaddress|ipaddr remoteaddr remoteaddress networkaddress ipadresse adresseip`,
	Application: `application|app|sourcesystem|system+name| applicationid source auditsource auditsourceid logsource program anwendung applicatie`,
	Reason:      `access|breakglass|breaktheglass|btg|override|+reason reasonforaccess purposeofuse purposeofaccess purpose justification reasonforchange grund begründung zugriffsgrund motif motivo reden`,
	Emergency:   `is|+breakglass|breaktheglass|btg|emergency|emergencyaccess|emergencyoverride breakglass|btg|emergency+flag|used override notfall notfallzugriff brisdeglace`,
	Recipient:   `recipient recipientname disclosedto releasedto sentto empfänger destinataire`,
}

// usualHeading is one folded heading of a field.
type usualHeading struct {
	rank   int
	common bool
}

var headingsOf = sync.OnceValue(func() map[Field]map[string]usualHeading {
	all := map[Field]map[string]usualHeading{}
	for field, list := range usualHeadings {
		ranks := map[string]usualHeading{}
		for _, group := range strings.Fields(list) {
			group, common := strings.CutPrefix(group, "?")
			starts, ends, _ := strings.Cut(group, "+")
			for start := range strings.SplitSeq(starts, "|") {
				for end := range strings.SplitSeq(ends, "|") {
					if _, listed := ranks[start+end]; !listed {
						ranks[start+end] = usualHeading{len(ranks), common}
					}
				}
			}
		}
		all[field] = ranks
	}
	return all
})

// fold leaves a heading's letters and digits, in lower case.
func fold(heading string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, heading)
}

// spellings returns the folded forms under which a heading is looked up: whole, and without a remark such as (UTC).
func spellings(heading string) []string {
	whole := fold(strings.ReplaceAll(heading, "#", "no"))
	short, _, _ := strings.Cut(strings.ReplaceAll(heading, "[", "("), "(")
	short = fold(short)
	for _, zone := range []string{"utc", "gmt", "local"} {
		short = strings.TrimPrefix(strings.TrimSuffix(short, zone), zone)
	}
	return slices.Compact([]string{whole, short})
}
