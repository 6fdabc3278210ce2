package eventbuilder

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

const (
	balpProfile = "https://profiles.ihe.net/ITI/BALP/StructureDefinition/IHE.BasicAudit."
	nhsGuide    = "https://fhir.nwgenomics.nhs.uk/"

	systemOperation = "urn:auditkeep:operation"
)

var (
	dcmActivity       = Code{codesystem.DICOM, "110100", "Application Activity"}
	dcmExport         = Code{codesystem.DICOM, "110106", "Export"}
	dcmImport         = Code{codesystem.DICOM, "110107", "Import"}
	dcmOrderRecord    = Code{codesystem.DICOM, "110109", "Order Record"}
	dcmPatientRecord  = Code{codesystem.DICOM, "110110", "Patient Record"}
	dcmQuery          = Code{codesystem.DICOM, "110112", "Query"}
	dcmSecurityAlert  = Code{codesystem.DICOM, "110113", "Security Alert"}
	dcmAuthentication = Code{codesystem.DICOM, "110114", "User Authentication"}
	dcmStart          = Code{codesystem.DICOM, "110120", "Application Start"}
	dcmStop           = Code{codesystem.DICOM, "110121", "Application Stop"}
	dcmLogin          = Code{codesystem.DICOM, "110122", "Login"}
	dcmLogout         = Code{codesystem.DICOM, "110123", "Logout"}
	dcmOverride       = Code{codesystem.DICOM, "110127", "Emergency Override Started"}
	dcmAuditStopped   = Code{codesystem.DICOM, "110133", "Audit Recording Stopped"}
	dcmApplication    = Code{codesystem.DICOM, "110150", "Application"}
	dcmDestination    = Code{codesystem.DICOM, "110152", "Destination Role ID"}
	dcmSource         = Code{codesystem.DICOM, "110153", "Source Role ID"}

	typeREST = Code{codesystem.EventType, "rest", "RESTful Operation"}

	agentAuthor    = Code{codesystem.Participation, "AUT", "author (originator)"}
	agentRecipient = Code{codesystem.Participation, "IRCP", "information recipient"}
	agentCustodian = Code{codesystem.ProvenanceParticipant, "custodian", "Custodian"}
	agentHuman     = Code{codesystem.ExtraSecurityRole, "humanuser", "human user"}
	agentOAuth     = Code{System: codesystem.UserAgentTypes, Code: "UserOauthAgent"}

	entityPerson       = Code{codesystem.EntityType, "1", "Person"}
	entitySystemObject = Code{codesystem.EntityType, "2", "System Object"}
	entityRequestID    = Code{System: codesystem.BALPPrefix + "BasicAuditEntityType", Code: "XrequestId"}
	entityCorrelation  = Code{System: nhsGuide + "CodeSystem/BasicAuditEntityType", Code: "XcorrelationId"}

	rolePatient  = Code{codesystem.ObjectRole, "1", "Patient"}
	roleResource = Code{codesystem.ObjectRole, "4", "Domain Resource"}
	roleQuery    = Code{codesystem.ObjectRole, "24", "Query"}

	// BreakTheGlass is the purpose of an emergency override.
	BreakTheGlass = Code{codesystem.ActReason, "BTG", "break the glass"}
)

func (c Code) in(system, codes string) bool {
	return c.System == system && slices.Contains(strings.Fields(codes), c.Code)
}

// purposesOfUse is the codes under PurposeOfUse in HL7's ActReason.
const purposesOfUse = "HMARKT HOPERAT CAREMGT DONAT FRAUD GOV HACCRED HCOMPL HDECD HDIRECT HDM HLEGAL HOUTCOMS HPRGRP " +
	"HQUALIMP HSYSADMIN LABELING METAMGT MEMADMIN MILCDM PATADMIN PATSFTY PERFMSR RECORDMGT SYSDEV HTEST TRAIN HPAYMT " +
	"CLMATTCH COVAUTH COVERAGE ELIGDTRM ELIGVER ENROLLM MILDCRG REMITADV HRESCH BIORCH CLINTRCH CLINTRCHNPC CLINTRCHPC " +
	"PRECLINTRCH DSRCH POARCH TRANSRCH PATRQT FAMRQT PWATRNY SUPNWK PUBHLTH DISASTER THREAT TREAT CLINTRL COC ETREAT BTG " +
	"ERTREAT POPHLTH"

// Purpose gives a purpose of use the ActReason system, if it is one of its
// codes and comes with no system or with that system's OID.
func Purpose(c Code) Code {
	const oid = "2.16.840.1.113883.5.8"
	hl7 := Code{codesystem.ActReason, c.Code, c.Display}
	if (c.System == "" || strings.TrimPrefix(c.System, codesystem.OIDPrefix) == oid) && hl7.in(codesystem.ActReason, purposesOfUse) {
		return hl7
	}
	return c
}
