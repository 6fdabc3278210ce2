package describe

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// lifecycleAction knows the lifecycle steps where they classify the whole event.
func lifecycleAction(c event.Coding) action {
	if c.System != codesystem.ISOLifecycle {
		return action{}
	}
	if verb, _ := stepVerb(event.LifecycleStep(c)); verb != "" {
		return action{verb, anyRecord}
	}
	return action{}
}

// stepVerb words an event.LifecycleStep, and says with which of the actions C, R, U and D it can go.
func stepVerb(step string) (verb, actions string) {
	switch step {
	case "access":
		return view, "R"
	case "originate":
		return create, "C"
	case "amend":
		return change, "U"
	case "destroy":
		return remove, "D"
	case "disclose":
		return disclose, "CRU"
	case "transmit":
		return send, "CR"
	case "import":
		return importing, "CU"
	case "receive":
		return "received|receive", "CRU"
	case "export", "extract":
		return step + "ed|" + step, "CR"
	case "report":
		return "printed or reported|print or report", "CR"
	case "aggregate":
		return "summarised|summarise", "CR"
	case "verify":
		return "verified|verify", "RU"
	case "hold":
		return "placed a legal hold on|place a legal hold on", "CU"
	case "unhold":
		return "lifted a legal hold on|lift a legal hold on", "UD"
	case "archive", "deprecate", "merge", "pseudonymize", "reactivate", "restore", "unmerge":
		return step + "d|" + step, "CUD"
	case "attest", "link", "unlink":
		return step + "ed|" + step, "CUD"
	case "decrypt", "encrypt", "transform":
		return step + "ed|" + step, "CRU"
	case "deidentify", "reidentify":
		return strings.TrimSuffix(step, "y") + "ied|" + step, "CRU"
	}
	return "", ""
}
