package dicom

import (
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

const (
	year4User    = "<User><LocalUser>kim</LocalUser></User>"
	year4Patient = "<Patient><PatientID>4711</PatientID><PatientName>Doe^Pat</PatientName></Patient>"
	year4Node    = "<IP>192.0.2.7</IP><Hname>ct.example</Hname><AET>CT1</AET>"
	year4Media   = "<MediaID>disc</MediaID>" + year4Patient
)

func year4(kind, content string) string {
	return "<IHEYr4><" + kind + ">" + content + "</" + kind + "><Host>pacs</Host><TimeStamp>2005-03-01T10:00:00+01:00</TimeStamp></IHEYr4>"
}

func year4Instances(action string) string {
	return "<ObjectAction>" + action + "</ObjectAction><AccessionNumber>A1</AccessionNumber><SUID>2.999.1</SUID>" + year4Patient + year4User +
		"<CUID>2.999.2</CUID><CUID>2.999.3</CUID><NumberOfInstances>3</NumberOfInstances><MPPSUID>2.999.4</MPPSUID>"
}

func year4Transfer(node, action string) string {
	return "<" + node + ">" + year4Node + "</" + node + "><InstanceActionDescription>" + year4Instances(action) + "</InstanceActionDescription>"
}

// gist gives an event's codes, then its agents with "!" for a requestor, and then its entities.
func gist(event *fhir.Node) string {
	words := []string{event.Child("type").Text("code"), event.Child("subtype").Text("code"), event.Text("action"), event.Text("outcome")}
	for _, n := range event.Children {
		switch n.Name() {
		case "agent":
			word := n.Child("who").Child("identifier").Text("value")
			if n.Text("requestor") == "true" {
				word += "!"
			}
			words = append(words, word, n.Child("type").Child("coding").Text("code"))
		case "entity":
			words = append(words, n.Child("what").Child("identifier").Text("value"))
		}
	}
	return strings.Join(strings.Fields(strings.Join(words, " ")), " ")
}

var year4Records = map[string]string{
	year4("ActorConfig", "<Description>d</Description>"+year4User+"<ConfigType>Security</ConfigType>"):           "110113 110129 E 0 kim!",
	year4("ActorStartStop", "<ActorName>arc</ActorName><ApplicationAction>Stop</ApplicationAction>"+year4User):   "110100 110121 E 0 kim! arc 110150",
	year4("AuditLogUsed", "<Usage/>"+year4User):                                                                  "110101 R 0 kim!",
	year4("BeginStoringInstances", year4Transfer("Rnode", "Access")):                                             "110102 E 0 kim! CT1 110152 pacs 110153 4711 2.999.1",
	year4("DICOMInstancesDeleted", year4Instances("Delete")):                                                     "110103 D 0 kim! 4711 2.999.1",
	year4("DICOMInstancesUsed", year4Instances("Modify")):                                                        "110103 U 0 kim! 4711 2.999.1",
	year4("DicomQuery", "<Keys>YQ==</Keys><Requestor>"+year4Node+"</Requestor><CUID>2.999.2</CUID>"):             "110112 E 0 CT1! 110153 pacs 110152 2.999.2",
	year4("Export", year4Media+"<Destination><LocalPrinter>lp</LocalPrinter></Destination>"+year4User):           "110106 R 0 kim! disc 110154 lp 110154 pacs 110153 4711",
	year4("Import", year4Media+strings.Replace(year4Patient, "4711", "4712", 1)+year4User):                       "110107 C 0 kim! disc 110155 pacs 110152 4711 4712",
	year4("InstancesSent", year4Transfer("RNode", "Access")):                                                     "110104 R 0 kim! CT1 110152 pacs 110153 4711 2.999.1",
	year4("InstancesStored", year4Transfer("RemoteNode", "Create")):                                              "110104 C 0 kim! CT1 110153 pacs 110152 4711 2.999.1",
	year4("NetworkEntry", "<MachineAction>Attach</MachineAction>"):                                               "110108 110124 E 0 pacs",
	year4("OrderRecord", "<ObjectAction>Create</ObjectAction>"+year4Patient+year4User):                           "110109 C 0 kim! 4711",
	year4("PatientRecord", "<ObjectAction>Access</ObjectAction>"+year4Patient+year4User):                         "110110 R 0 kim! 4711",
	year4("ProcedureRecord", "<ObjectAction>Delete</ObjectAction><SUID>2.999.1</SUID>"+year4Patient+year4User):   "110111 D 0 kim! 4711 2.999.1",
	year4("SecurityAlert", "<AlertType>Odd</AlertType><User><RemoteNode><IP>192.0.2.7</IP></RemoteNode></User>"): "110113 Odd E 4 192.0.2.7!",
	year4("StudyDeleted", year4Instances("Delete")):                                                              "110105 D 0 kim! 4711 2.999.1",
	year4("UserAuthenticated", "<LocalUsername>kim</LocalUsername><Action>Failure</Action>"):                     "110114 110122 E 4 kim!",
}

func TestEveryTypeOfYear4RecordIsMapped(t *testing.T) {
	for body, want := range year4Records {
		check(t, body)
		r := decode(t, body)
		if got := gist(r.Event); got != want || len(r.Repairs) > 0 || r.Event.Text("recorded") != "2005-03-01T10:00:00+01:00" {
			t.Errorf("%s\ngives %q, want %q; repairs %q", body, got, want, r.Repairs)
		}
	}
}

func TestWhatAYear4RecordHasBesidesIsAnExtra(t *testing.T) {
	got := asJSON(decode(t, year4("ProcedureRecord", "<PlacerOrderNumber>P9</PlacerOrderNumber>"+year4Patient+year4User)).Event)
	if strings.Count(got, extraURL) != 1 || !strings.Contains(got, "IHEYr4/ProcedureRecord/PlacerOrderNumber/text()") {
		t.Error(got)
	}
}
