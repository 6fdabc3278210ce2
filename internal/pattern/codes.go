package pattern

import (
	"slices"
	"strings"
)

const (
	terminology = "http://terminology.hl7.org/CodeSystem/"
	balp        = "https://profiles.ihe.net/ITI/BALP/"
	balpProfile = balp + "StructureDefinition/IHE.BasicAudit."
	nhsGuide    = "https://fhir.nwgenomics.nhs.uk/"

	systemDICOM           = "http://dicom.nema.org/resources/ontology/DCM"
	systemInteraction     = "http://hl7.org/fhir/restful-interaction"
	systemResourceTypes   = "http://hl7.org/fhir/resource-types"
	systemOperation       = "urn:auditkeep:operation"
	systemActReason       = terminology + "v3-ActReason"
	systemConfidentiality = terminology + "v3-Confidentiality"
	systemLifecycle       = terminology + "iso-21089-lifecycle"
	systemExtraRoles      = terminology + "extra-security-role-type"
	systemObjectRole      = terminology + "object-role"
	systemParticipation   = terminology + "v3-ParticipationType"
)

var (
	dcmActivity       = Code{systemDICOM, "110100", "Application Activity"}
	dcmExport         = Code{systemDICOM, "110106", "Export"}
	dcmImport         = Code{systemDICOM, "110107", "Import"}
	dcmOrderRecord    = Code{systemDICOM, "110109", "Order Record"}
	dcmPatientRecord  = Code{systemDICOM, "110110", "Patient Record"}
	dcmQuery          = Code{systemDICOM, "110112", "Query"}
	dcmSecurityAlert  = Code{systemDICOM, "110113", "Security Alert"}
	dcmAuthentication = Code{systemDICOM, "110114", "User Authentication"}
	dcmStart          = Code{systemDICOM, "110120", "Application Start"}
	dcmStop           = Code{systemDICOM, "110121", "Application Stop"}
	dcmLogin          = Code{systemDICOM, "110122", "Login"}
	dcmLogout         = Code{systemDICOM, "110123", "Logout"}
	dcmOverride       = Code{systemDICOM, "110127", "Emergency Override Started"}
	dcmAuditStopped   = Code{systemDICOM, "110133", "Audit Recording Stopped"}
	dcmApplication    = Code{systemDICOM, "110150", "Application"}
	dcmDestination    = Code{systemDICOM, "110152", "Destination Role ID"}
	dcmSource         = Code{systemDICOM, "110153", "Source Role ID"}

	typeREST = Code{terminology + "audit-event-type", "rest", "RESTful Operation"}

	agentAuthor    = Code{systemParticipation, "AUT", "author (originator)"}
	agentRecipient = Code{systemParticipation, "IRCP", "information recipient"}
	agentCustodian = Code{terminology + "provenance-participant-type", "custodian", "Custodian"}
	agentHuman     = Code{systemExtraRoles, "humanuser", "human user"}
	agentOAuth     = Code{System: balp + "CodeSystem/UserAgentTypes", Code: "UserOauthAgent"}

	entityPerson       = Code{terminology + "audit-entity-type", "1", "Person"}
	entitySystemObject = Code{terminology + "audit-entity-type", "2", "System Object"}
	entityRequestID    = Code{System: balp + "CodeSystem/BasicAuditEntityType", Code: "XrequestId"}
	entityCorrelation  = Code{System: nhsGuide + "CodeSystem/BasicAuditEntityType", Code: "XcorrelationId"}

	rolePatient  = Code{systemObjectRole, "1", "Patient"}
	roleResource = Code{systemObjectRole, "4", "Domain Resource"}
	roleQuery    = Code{systemObjectRole, "24", "Query"}

	// BreakTheGlass is the purpose of an emergency override.
	BreakTheGlass = Code{systemActReason, "BTG", "break the glass"}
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
	hl7 := Code{systemActReason, c.Code, c.Display}
	if (c.System == "" || strings.TrimPrefix(c.System, "urn:oid:") == oid) && hl7.in(systemActReason, purposesOfUse) {
		return hl7
	}
	return c
}
