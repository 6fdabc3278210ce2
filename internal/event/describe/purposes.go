package describe

import (
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// purposeWords words a purpose of use, or returns "". Senders mix up the systems of HL7, the US and Switzerland, whose codes do not clash.
func purposeWords(c event.Coding) string {
	switch c.System {
	case "", codesystem.ActReason, codesystem.SwissPurpose, codesystem.USPurpose:
		return purposes[c.Code]
	case codesystem.ISOPurpose:
		return purposes[isoPurposes[c.Code]]
	}
	return ""
}

// isRootPurpose reports whether a code is only the name of HL7's list of purposes, and so states none.
func isRootPurpose(c event.Coding) bool { return c.Is(codesystem.ActReason, "PurposeOfUse") }

// isoPurposes gives the nearest code of HL7 for those of ISO/TS 14265.
var isoPurposes = map[string]string{
	"1": "TREAT", "2": "ETREAT", "3": "COC", "4": "HPAYMT", "5": "HOPERAT", "6": "TRAIN", "7": "PUBHLTH",
	"8": "THREAT", "9": "POPHLTH", "10": "HRESCH", "11": "HMARKT", "12": "HLEGAL", "13": "PATRQT",
}

// purposes has words that can follow "for", or else end in "'s request".
var purposes = map[string]string{
	"TREAT": "treatment", "TREATMENT": "treatment", "NORM": "treatment",
	"ETREAT": "emergency treatment", "ERTREAT": "emergency treatment", "EMER": "emergency treatment", "EMERGENCY": "emergency treatment",
	"BTG":     "emergency access (break the glass)",
	"CLINTRL": "treatment in a clinical trial",
	"COC":     "coordination of care", "CAREMGT": "coordination of care",
	"POPHLTH": "population health",
	"TREATDS": "treatment with decision support",

	"HPAYMT": "payment", "PAYMENT": "payment", "CLMATTCH": "payment", "REMITADV": "payment",
	"PMTDS":    "payment with decision support",
	"COVERAGE": "insurance cover", "COVAUTH": "insurance cover", "ELIGDTRM": "insurance cover", "ELIGVER": "insurance cover",
	"ENROLLM": "enrolment in an insurance plan",
	"MILDCRG": "military discharge",

	"HOPERAT": "health care operations", "OPERATIONS": "health care operations",
	"DONAT":   "organ or tissue donation",
	"FRAUD":   "fraud detection",
	"GOV":     "government business",
	"HACCRED": "accreditation",
	"HCOMPL":  "compliance",
	"HDECD":   "matters of a person who has died",
	"HDIRECT": "the facility's directory",
	"HDM":     "management of care delivery",
	"HLEGAL":  "legal reasons", "LEGAL": "legal reasons",
	"HOUTCOMS":  "measuring outcomes",
	"HPRGRP":    "reporting to a health programme",
	"HQUALIMP":  "quality improvement",
	"HSYSADMIN": "system administration", "SYSADMIN": "system administration",
	"LABELING":   "security labelling",
	"METAMGT":    "metadata management",
	"MEMADMIN":   "member administration",
	"MILCDM":     "military command",
	"PATADMIN":   "patient administration",
	"PATSFTY":    "patient safety",
	"PERFMSR":    "measuring performance",
	"RECORDMGT":  "records management",
	"SYSDEV":     "system development",
	"HTEST":      "testing",
	"TRAIN":      "training",
	"MLTRAINING": "training a machine learning model",
	"AUTO":       "automatic upload", "DICOM_AUTO": "automatic upload",

	"HRESCH": "research", "CLINTRCH": "research", "RESEARCH": "research",
	"CLINTRCHNPC": "clinical trial research without care",
	"CLINTRCHPC":  "clinical trial research with care",
	"PRECLINTRCH": "preclinical research",
	"BIORCH":      "biomedical research",
	"DSRCH":       "research on a disease",
	"POARCH":      "research on ancestry",
	"TRANSRCH":    "translational research",

	"PUBHLTH": "public health", "PUBLICHEALTH": "public health",
	"DISASTER": "disaster relief",
	"THREAT":   "averting a threat to health or safety",
	"HMARKT":   "marketing", "MARKETING": "marketing",

	"PATRQT": "the patient's request", "REQUEST": "the patient's request",
	"FAMRQT":  "the family's request",
	"PWATRNY": "an attorney's request",
	"SUPNWK":  "a carer's request",
}
