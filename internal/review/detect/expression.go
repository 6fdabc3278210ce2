package detect

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/expr-lang/expr"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/vm"
	"go.yaml.in/yaml/v3"

	"github.com/auditkeep/auditkeep/internal/base/strictyaml"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// view is an event as expressions see it. Users' files depend on it: add to it, and change nothing.
type view struct {
	Time    time.Time `expr:"time"`
	Hour    int       `expr:"hour"`
	Weekday string    `expr:"weekday"`

	Type        string   `expr:"type"`
	Codes       []string `expr:"codes"`
	Action      string   `expr:"action"`
	Outcome     string   `expr:"outcome"`
	Description string   `expr:"description"`
	Failed      bool     `expr:"failed"`
	Denied      bool     `expr:"denied"`
	Login       bool     `expr:"login"`
	BreakGlass  bool     `expr:"breakGlass"`
	Disclosure  bool     `expr:"disclosure"`
	Purposes    []string `expr:"purposes"`

	User       string   `expr:"user"`
	UserID     string   `expr:"userId"`
	UserName   string   `expr:"userName"`
	Person     bool     `expr:"person"`
	Roles      []string `expr:"roles"`
	Department string   `expr:"department"`
	Address    string   `expr:"address"`
	Client     string   `expr:"client"`

	Patient       string   `expr:"patient"`
	Patients      []string `expr:"patients"`
	ResourceTypes []string `expr:"resourceTypes"`
	Labels        []string `expr:"labels"`

	Source    string   `expr:"source"`
	Site      string   `expr:"site"`
	Sender    string   `expr:"sender"`
	Transport string   `expr:"transport"`
	RequestID string   `expr:"requestId"`
	Tags      []string `expr:"tags"`
}

func newView(f *fact, zone *time.Location) *view {
	s := f.Summary
	at := timeOf(f.at).In(zone)
	v := &view{
		Time: at, Hour: at.Hour(), Weekday: at.Weekday().String(),
		Type: s.Type.Code, Codes: appendCodes(appendCodes(nil, s.Categories), s.Codes), Action: s.Action,
		Outcome: s.Outcome.Code, Description: s.Outcome.Description, Failed: s.Failed(), Denied: !f.login && isRefusal(s),
		Login: f.login, BreakGlass: s.IsBreakGlass(), Disclosure: s.IsDisclosure(), Purposes: appendCodes(nil, s.Purposes),
		Person: f.person, Address: f.address(),
		Source: sourceSubject(f).Key, Site: s.Source.Site, Sender: f.Sender, Transport: f.Transport, RequestID: s.RequestID(),
		Tags: appendCodes(nil, s.Tags),
	}
	v.addAgents(f)
	v.addEntities(s)
	return v
}

func (v *view) addAgents(f *fact) {
	for i := range f.Summary.Agents {
		v.Purposes = appendCodes(v.Purposes, f.Summary.Agents[i].Purposes)
	}
	if client := f.Summary.Client(); client != nil {
		v.Client = client.Key()
	}
	if a := f.actor; a != nil {
		v.User = a.Key()
		v.UserName = a.Label()
		v.UserID = a.Who.ID
		for _, id := range a.Who.Identifiers {
			v.UserID = cmp.Or(v.UserID, id.Value)
		}
		v.UserID = cmp.Or(v.UserID, a.AltID)
		for _, role := range a.Roles {
			v.Roles = append(v.Roles, role.Code, role.Display)
		}
	}
	for job := range f.jobs {
		v.Roles = append(v.Roles, job.Title)
		v.Department = cmp.Or(v.Department, job.Unit)
	}
	v.Roles = slices.DeleteFunc(v.Roles, func(role string) bool { return role == "" })
}

func (v *view) addEntities(s *event.Summary) {
	for i := range s.Entities {
		entity := &s.Entities[i]
		v.Labels = appendCodes(v.Labels, entity.Labels)
		if entity.IsPatient {
			v.Patients = append(v.Patients, entity.What.Key())
		} else if entity.What.Type != "" {
			v.ResourceTypes = append(v.ResourceTypes, entity.What.Type)
		} else if entity.Type.System == codesystem.ResourceTypes {
			v.ResourceTypes = append(v.ResourceTypes, entity.Type.Code)
		}
	}
	if len(v.Patients) > 0 {
		v.Patient = v.Patients[0]
	}
}

func appendCodes(codes []string, codings event.Codings) []string {
	for _, c := range codings {
		if c.Code != "" {
			codes = append(codes, c.Code)
		}
	}
	return codes
}

// applies reports whether a rule is on, and makes no exception for the event.
func (e *engine) applies(r *rule, f *fact) bool {
	return r.Enabled && (r.unless == nil || e.evaluate(r, r.unless, f) != true)
}

// evaluate returns nil if the expression fails. The cause is not logged, since it may quote the event.
func (e *engine) evaluate(r *rule, program *vm.Program, f *fact) any {
	if f.view == nil {
		f.view = newView(f, e.Zone)
	}
	result, err := e.machine.Run(program, f.view)
	if err != nil && !e.failed[r] {
		e.failed[r] = true
		e.Log.Warn("a rule's expression failed on an event, and counts as false wherever it fails", "rule", r.Name, "event", f.ID())
	}
	return result
}

// compile compiles an expression of a rules file. It has no now(), so that a replay gives what the first run did.
func compile(key string, value *yaml.Node, options ...expr.Option) (*vm.Program, error) {
	options = append(options, expr.Env(&view{}), expr.DisableBuiltin("now"))
	program, err := expr.Compile(value.Value, options...)
	if fault, ok := errors.AsType[*file.Error](err); ok {
		line := value.Line
		if value.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0 {
			line += max(fault.Line, 1)
		}
		return nil, fmt.Errorf("line %d: %s: %s%s", line, key, fault.Message, fault.Snippet)
	}
	if err != nil {
		return nil, strictyaml.FaultAt(value, "%s: %v", key, err)
	}
	return program, nil
}
