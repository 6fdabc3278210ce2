package detect

import (
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/base/strictyaml"
	"github.com/auditkeep/auditkeep/internal/event"
)

// RestrictedData is the name of the rule that finds access to data with certain security labels.
const RestrictedData = "restricted-data"

func init() {
	declare(8, func() *rule {
		d := &restrictedData{labels: []string{"R", "V", "ETH", "GDIS", "HIV", "PSY", "SDV", "SEX", "STD", "CEL", "VIP"}}
		return &rule{
			Name:      RestrictedData,
			Severity:  Medium,
			Threshold: 1,
			Window:    shiftLength,
			settings:  []setting{thresholdSetting, windowSetting, {"labels", d.readLabels}},
			hooks:     hooks{onAccess: d.judge},
		}
	})
}

type restrictedData struct{ labels []string }

func (d *restrictedData) readLabels(_ *rule, value *yaml.Node) error {
	if value.Decode(&d.labels) != nil {
		return strictyaml.FaultAt(value, "labels must be a list of codes, such as [R, V]")
	}
	return nil
}

func (d *restrictedData) judge(e *engine, r *rule, f *fact) {
	label := d.firstLabel(f.Summary)
	if label == "" || e.readsOwnRecord(f) {
		return
	}
	e.countAccess(f, e.firstPatient(f), accessTemplate(r, accessed(f, "data labelled "+labelWords(label))))
}

// firstLabel returns the first of the event's labels that the rule lists, or "".
// The string is the rule's, so that an alert does not keep the event's text in memory.
func (d *restrictedData) firstLabel(s *event.Summary) string {
	for i := range s.Entities {
		for _, label := range s.Entities[i].Labels {
			if at := slices.Index(d.labels, label.Code); at >= 0 {
				return d.labels[at]
			}
		}
	}
	return ""
}

// labelWords explains the security labels that restricted-data has by default.
func labelWords(code string) string {
	words := map[string]string{
		"R": "restricted", "V": "very restricted", "ETH": "substance use", "GDIS": "genetic disease", "HIV": "HIV or AIDS",
		"PSY": "psychiatry", "SDV": "sexual or domestic violence", "SEX": "sexual and reproductive health",
		"STD": "sexually transmitted disease", "CEL": "celebrity", "VIP": "very important person",
	}[code]
	if words == "" {
		return "“" + code + "”"
	}
	return code + " (" + words + ")"
}
