package detect

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const exampleRules = `
builtin:
  failed-logins: {threshold: 3, window: 1m, severity: low}
  mass-delete:
    unless: userId == "janitor"
  break-glass: {enabled: false}
rules:
  - name: popular-record
    description: Many people read one record.
    when: action == "R" && patient != "" && !failed
    by: patient
    threshold: 5
    window: 1d
  - name: weekend
    when: weekday in ["Saturday", "Sunday"] and "porter" in roles
    severity: high
  - name: fails
    when: patients[3] == "x"
`

func TestRulesFile(t *testing.T) {
	config := withRules(t, "\ufeff"+strings.ReplaceAll(exampleRules, "\n", "\r\n"))
	var logged strings.Builder
	config.Log = slog.New(slog.NewTextHandler(&logged, nil))
	b := newBench(t, config).send(every(time.Second, 3, failedLogin)...).
		send(every(time.Second, 30, act{at: monday, user: "janitor", action: "D", purpose: "BTG"})...).
		send(every(time.Hour, 5, act{at: monday, user: "u#", patient: "p"})...).
		send(every(24*time.Hour, 6, act{at: monday, user: "u", role: "porter"})...)
	alerts := b.want("failed-logins low Practitioner/u 3/3", "popular-record medium Patient/p 5/5", "weekend high Practitioner/u 1/1")
	wantSentence(t, alerts[1],
		"Events with the same patient matched the rule popular-record 5 times in 4 hours; the threshold is 5 in 24 hours. Many people read one record.")
	if strings.Count(logged.String(), "rule=fails") != 1 {
		t.Errorf("a failing rule must be logged once: %s", &logged)
	}
}

func TestRulesFileErrorsNameLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"builtin:\n  failed-login: {}":                              `line 2: "failed-login" is not known here: use one of failed-logins,`,
		"builtin:\n  silent-source:\n    factor: 2":                 `line 3: "factor" is not known here`,
		"builtin:\n  mass-delete:\n    window: 10":                  "line 3: window must be a time",
		"builtin:\n  mass-delete:\n    threshold: 2.5":              "line 3: threshold must be a number from 1 to 1000",
		"rules:\n- name: a\n  when: usr == 1":                       "line 3: when: unknown name usr",
		"rules:\n- name: a\n  when: |\n    failed &&\n    hour > x": "line 5: when: unknown name x",
		"rules:\n- name: a\n  when: hour":                           "line 3: when: expected bool",
		"rules:\n- name: a\n  when: time < now()":                   "line 3: when: unknown name now",
		"rules:\n- name: a\n  when: !failed":                        "line 3: when must be a single value; put quotes",
		"rules:\n- name: a":                                         "line 2: the rule a needs an expression",
		"rules:\n- when: failed":                                    "line 2: a rule needs a name",
		"rules:\n- {name: \"a\\nb\", when: failed}":                 "line 2: a rule needs a name",
		"rules:\n- {name: break-glass, when: failed}":               "line 2: there is already a rule named break-glass",
		"rules:\n  name: a":                                         "line 2: rules must be a list",
		"rules: []\nrules: []":                                      "line 2: rules is given twice",
		"rules:\n\t- name: a":                                       "line 2:",
	} {
		if _, err := ParseRules([]byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func FuzzParseRules(f *testing.F) {
	f.Add([]byte(exampleRules))
	f.Add([]byte("---\n# nothing\n---\nrules:\n- &a {name: a, when: 'true', by: codes}\n- *a"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if rules, err := ParseRules(data); err == nil {
			newBench(t, Config{Rules: rules, Log: slog.New(slog.DiscardHandler)}).send(failedLogin, act{at: monday, patient: "p"}).wait(time.Minute).Alerts()
		}
	})
}

func FuzzDecodeState(f *testing.F) {
	f.Add(encode(&window{marks: []mark{{at: -5, position: 7}}}, 0))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, v := range []codable{&window{}, &userDay{}, &route{}, &chunk{}, &source{}} {
			if decode(data, v) == nil {
				testenv.Check(t, decode(encode(v, 0), v))
			}
		}
	})
}
