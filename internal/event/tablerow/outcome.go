package tablerow

import (
	"cmp"
	"strings"
)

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
	action := r.Value(Action)
	return isOverrideReason || r.Meanings[Action] == breakGlass || hasAny([]string{fold(reason)}, "emergency emergencytreatment emergencycare notfall") ||
		saysEmergency(reason) || saysEmergency(action) && !isCalledOff(wordsOf(action)) || saysEmergency(r.Value(Emergency))
}

// meant returns what the mapping says that a field's value means, or else the value.
func (r *Row) meant(field Field) string { return cmp.Or(plain(r.Meanings[field]), r.Value(field)) }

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
	negated := hasAny(words, "not no nicht")
	permitted := hasAny(words, "allowed allow granted permitted permit authorized authorised erlaubt")
	succeeded := hasAny(words, "success successful succeeded ok complete completed erfolg erfolgreich succès éxito")
	switch {
	case hasAny(words, "denied deny refused rejected blocked forbidden unauthorized unauthorised verweigert abgelehnt refusé denegado geweigerd"), negated && permitted:
		return refused
	case negated && succeeded, !negated && hasAny(words, "fail failed failure error unsuccessful fehler fehlgeschlagen échec mislukt"):
		return failure
	case permitted, succeeded:
		return success
	}
	return ""
}
