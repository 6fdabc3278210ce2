package dicom

import (
	"cmp"
	"strings"
)

// year4Root is that of IHE's provisional audit record (IHE-syslog-audit-message-4.xsd), which came before RFC 3881.
// Such a record is restated as the elements of a DICOM message, and then mapped like one.
const year4Root = "IHEYr4"

// DICOM's roles of a participant.
const (
	roleApplication      = "110150"
	roleDestination      = "110152"
	roleSource           = "110153"
	roleDestinationMedia = "110154"
	roleSourceMedia      = "110155"
)

type dicomCode struct{ code, meaning string }

// year4Type says what one type of record means.
type year4Type struct {
	id dicomCode
	// action is empty where the record's ObjectAction gives it.
	action string
	// hostRole and remoteRole are the parts that the recording host and the other node or medium play.
	hostRole, remoteRole string
}

var year4Types = map[string]year4Type{
	"ActorConfig":           {dicomCode{"110113", "Security Alert"}, "E", "", ""},
	"ActorStartStop":        {dicomCode{"110100", "Application Activity"}, "E", "", ""},
	"AuditLogUsed":          {dicomCode{"110101", "Audit Log Used"}, "R", "", ""},
	"BeginStoringInstances": {dicomCode{"110102", "Begin Transferring DICOM Instances"}, "E", roleSource, roleDestination},
	"DICOMInstancesDeleted": {dicomCode{"110103", "DICOM Instances Accessed"}, "D", "", ""},
	"DICOMInstancesUsed":    {dicomCode{"110103", "DICOM Instances Accessed"}, "", "", ""},
	"DicomQuery":            {dicomCode{"110112", "Query"}, "E", roleDestination, roleSource},
	"Export":                {dicomCode{"110106", "Export"}, "R", roleSource, roleDestinationMedia},
	"Import":                {dicomCode{"110107", "Import"}, "C", roleDestination, roleSourceMedia},
	"InstancesSent":         {dicomCode{"110104", "DICOM Instances Transferred"}, "R", roleSource, roleDestination},
	"InstancesStored":       {dicomCode{"110104", "DICOM Instances Transferred"}, "C", roleDestination, roleSource},
	"NetworkEntry":          {dicomCode{"110108", "Network Entry"}, "E", "", ""},
	"OrderRecord":           {dicomCode{"110109", "Order Record"}, "", "", ""},
	"PatientRecord":         {dicomCode{"110110", "Patient Record"}, "", "", ""},
	"ProcedureRecord":       {dicomCode{"110111", "Procedure Record"}, "", "", ""},
	"SecurityAlert":         {dicomCode{"110113", "Security Alert"}, "E", "", ""},
	"StudyDeleted":          {dicomCode{"110105", "DICOM Study Deleted"}, "D", "", ""},
	"UserAuthenticated":     {dicomCode{"110114", "User Authentication"}, "E", "", ""},
}

var year4Actions = map[string]string{"create": "C", "access": "R", "modify": "U", "delete": "D"}

// year4Subtypes is keyed by an element's name and its value in lower case.
var year4Subtypes = map[[2]string]dicomCode{
	{"ApplicationAction", "start"}:             {"110120", "Application Start"},
	{"ApplicationAction", "stop"}:              {"110121", "Application Stop"},
	{"Action", "login"}:                        {"110122", "Login"},
	{"Action", "failure"}:                      {"110122", "Login"},
	{"Action", "logout"}:                       {"110123", "Logout"},
	{"MachineAction", "attach"}:                {"110124", "Attach"},
	{"MachineAction", "detach"}:                {"110125", "Detach"},
	{"AlertType", "nodeauthenticationfailure"}: {"110126", "Node Authentication"},
	{"ConfigType", "networking"}:               {"110128", "Network Configuration"},
	{"ConfigType", "security"}:                 {"110129", "Security Configuration"},
	{"ConfigType", "hardware"}:                 {"110130", "Hardware Configuration"},
	{"ConfigType", "software"}:                 {"110131", "Software Configuration"},
}

// year4Record gathers what a record says. Each element name means the same wherever it stands.
type year4Record struct {
	year4Type
	host, time, description string
	failed                  bool
	subtypes                []*element
	users, others           []*element
	patients, objects       []*element
	// studyParts describe the first study, or the query.
	studyParts, classes []*element
	instances, keys     string
}

// fromYear4 returns the DICOM message that says what root says. What it does not take stays below it, for the extras.
func fromYear4(root *element) *element {
	var r year4Record
	r.readChildren(root)
	outcome := "0"
	if r.failed {
		outcome = "4"
	}
	event := made("EventIdentification", "EventActionCode", r.action, "EventDateTime", r.time, "EventOutcomeIndicator", outcome)
	event.adopt(r.id.as("EventID")).adopt(r.subtypes...).adopt(madeText("EventOutcomeDescription", r.description))
	if r.host != "" && (r.hostRole != "" || len(r.users)+len(r.others) == 0) {
		r.others = append(r.others, participant(r.host, r.hostRole, false).with("NetworkAccessPointID", r.host))
	}
	r.describeStudy()
	message := made(rootName).adopt(event, made("AuditSourceIdentification", "AuditSourceID", r.host))
	message.adopt(r.users...).adopt(r.others...).adopt(r.patients...).adopt(r.objects...)
	root.mapped = true
	return message.adopt(root)
}

func (r *year4Record) readChildren(parent *element) {
	for e := parent.first; e != nil; e = e.next {
		e.mapped = r.readGroup(e, parent) || r.readValue(e)
	}
}

// readGroup reports whether e is one of the elements that hold others.
func (r *year4Record) readGroup(e, parent *element) bool {
	if kind, ok := year4Types[e.name]; ok && r.id.code == "" {
		r.year4Type = kind
		r.failed = e.name == "SecurityAlert"
		r.readChildren(e)
		return true
	}
	switch e.name {
	case "InstanceActionDescription", "MediaDescriptionType", "User", "Destination":
		r.readChildren(e)
	case "Patient":
		patient := object(wholeText(e.child("PatientID")), typePerson, rolePatient, made("ParticipantObjectIDTypeCode", "csd-code", patientNumber))
		r.patients = append(r.patients, patient.adopt(madeText(nameDetail, wholeText(e.child("PatientName")))))
		r.readStudies(e)
	case "Requestor":
		r.users = append(r.users, node(e, r.remoteRole, true))
	case "RemoteNode", "RemoteUser", "RNode", "Rnode", "Node":
		if parent.name == "User" {
			r.users = append(r.users, node(e, "", true))
		} else {
			r.others = append(r.others, node(e, r.remoteRole, false))
		}
	default:
		return false
	}
	return true
}

// readStudies reads the studies that dcm4che lists inside a patient.
func (r *year4Record) readStudies(patient *element) {
	for e := range patient.all("SUID") {
		r.readValue(e)
	}
}

// readValue reports whether e is one of the elements that hold text, and takes that if it can be used.
func (r *year4Record) readValue(e *element) bool {
	if !e.isWhole() {
		return false
	}
	value := e.peekText()
	if value == "" {
		return e.name == "Usage" || e.name == "Description"
	}
	switch e.name {
	case "Host":
		r.host = value
	case "TimeStamp":
		r.time = value
	case "Description":
		r.description = value
	case "ObjectAction":
		action := year4Actions[strings.ToLower(value)]
		r.action = cmp.Or(r.action, action)
		if action != r.action || action == "" {
			return false
		}
	case "ApplicationAction", "Action", "MachineAction", "AlertType", "ConfigType":
		r.subtype(e.name, value)
	case "LocalUser", "LocalUsername":
		r.users = append(r.users, participant(value, "", true))
	case "ActorName":
		r.others = append(r.others, participant(value, roleApplication, false))
	case "MediaID", "LocalPrinter":
		r.others = append(r.others, participant(value, r.remoteRole, false))
	case "SUID":
		r.objects = append(r.objects, object(value, "2", "3", dicomCode{"110180", "Study Instance UID"}.as("ParticipantObjectIDTypeCode")))
	case "AccessionNumber":
		r.studyParts = append(r.studyParts, made("Accession", "Number", value))
	case "MPPSUID":
		r.studyParts = append(r.studyParts, made("MPPS", "UID", value))
	case "CUID":
		r.classes = append(r.classes, made("SOPClass", "UID", value))
	case "NumberOfInstances":
		r.instances = value
	case "Keys":
		r.keys = value
	default:
		return false
	}
	e.takeText()
	return true
}

func (r *year4Record) subtype(name, value string) {
	r.failed = r.failed || name == "Action" && strings.EqualFold(value, "Failure")
	if known, ok := year4Subtypes[[2]string{name, strings.ToLower(value)}]; ok {
		r.subtypes = append(r.subtypes, known.as("EventTypeCode"))
	} else {
		r.subtypes = append(r.subtypes, made("EventTypeCode", "csd-code", value, "codeSystemName", year4Root+"-"+name, "originalText", value))
	}
}

// describeStudy gives the record's classes, counts and numbers to its query or its first study.
func (r *year4Record) describeStudy() {
	if r.keys != "" {
		var class string
		if len(r.classes) > 0 {
			class = r.classes[0].peek("UID")
			r.classes = r.classes[1:]
		}
		query := object(class, "2", "24", dicomCode{"110181", "SOP Class UID"}.as("ParticipantObjectIDTypeCode"))
		r.objects = append(r.objects, query.adopt(madeText("ParticipantObjectQuery", r.keys)))
	}
	// The count is that of all classes together.
	if r.instances != "" && len(r.classes) == 1 {
		r.classes[0].with("NumberOfInstances", r.instances)
	} else if r.instances != "" {
		r.classes = append(r.classes, made("SOPClass", "NumberOfInstances", r.instances))
	}
	if len(r.studyParts)+len(r.classes) == 0 {
		return
	}
	if len(r.objects) == 0 {
		r.objects = append(r.objects, object("", "2", "3", nil))
	}
	r.objects[0].adopt(r.studyParts...).adopt(r.classes...)
}
