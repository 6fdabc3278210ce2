package eventbuilder

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Interaction is one RESTful interaction, as far as it concerns one patient.
// Its texts must hold nothing secret.
type Interaction struct {
	// Code is from FHIR's restful-interaction system, or empty for a request that is not FHIR.
	Code string
	// Operation is an operation's name, with its "$".
	Operation string
	// Changes is whether the interaction may change data.
	Changes bool
	Caller  Caller
	Outcome Outcome
	// Issues is the server's OperationOutcome.
	Issues []fhirscan.Issue

	// Type, ID and Version are what is known of the target.
	Type, ID, Version string
	Labels            []fhirscan.Coding
	// Query is the request line, for a search and wherever the target does not say it all.
	Query   string
	Patient fhirscan.Patient

	RequestID, CorrelationID string
}

// restShape is what BALP fixes for a kind of interaction.
type restShape struct {
	profile, action      string
	client, server, user Code
}

func (in *Interaction) shape() restShape {
	switch kind, _, _ := strings.Cut(in.Code, "-"); kind {
	case "create":
		return restShape{"Create", "C", dcmSource, dcmDestination, agentAuthor}
	case "read", "vread":
		return restShape{"Read", "R", dcmDestination, dcmSource, agentRecipient}
	case "update", "patch":
		return restShape{"Update", "U", dcmSource, dcmDestination, agentAuthor}
	case "delete":
		return restShape{"Delete", "D", dcmApplication, agentCustodian, agentAuthor}
	case "search":
		return restShape{"Query", "E", dcmSource, dcmDestination, agentRecipient}
	case "history", "capabilities":
		return restShape{"", "R", dcmSource, dcmDestination, agentRecipient}
	}
	return restShape{"", "E", dcmSource, dcmDestination, agentRecipient}
}

// REST returns the event for an interaction with server.
func REST(server Observer, in *Interaction) *Event {
	shape := in.shape()
	e := &Event{
		family: familyREST, category: typeREST, action: shape.action, changes: in.Changes,
		Outcome: in.Outcome, issues: in.Issues,
	}
	if in.Code != "" {
		e.codes = append(e.codes, Code{codesystem.Interaction, in.Code, in.Code})
	}
	if in.Operation != "" {
		e.codes = append(e.codes, Code{System: systemOperation, Code: in.Operation})
	}
	tokenProfile := e.addRESTAgents(server, in.Caller, shape)
	e.entities = append(e.entities, in.target(shape))
	if e.addPatient(in.Patient) && shape.profile != "" {
		shape.profile = "Patient" + shape.profile
	}
	e.addTrace(entityRequestID, in.RequestID)
	e.addTrace(entityCorrelation, in.CorrelationID)
	if len(in.Issues) > 0 {
		e.entities = append(e.entities, entity{
			what: reference{toOutcome: true}, kind: Code{System: codesystem.ResourceTypes, Code: "OperationOutcome"},
		})
	}
	for _, name := range []string{shape.profile, tokenProfile} {
		if name != "" && in.Outcome == Success {
			e.profiles = append(e.profiles, balpProfile+name)
		}
	}
	return e
}

func (in *Interaction) target(shape restShape) entity {
	target := entity{part: partData, kind: entitySystemObject, role: roleResource, query: in.Query, version: in.Version}
	switch {
	case shape.profile == "Query" || in.ID == "" && shape.profile == "":
		return entity{part: partQuery, kind: entitySystemObject, role: roleQuery, query: in.Query}
	case in.ID == "":
		target.what = reference{target: in.Type, display: in.Type + " of unknown id"}
	case in.Code == "vread" && in.Version != "":
		target.what.literal = in.Type + "/" + in.ID + "/_history/" + in.Version
		target.version = ""
	default:
		target.what.literal = in.Type + "/" + in.ID
	}
	for _, label := range in.Labels {
		target.labels = append(target.labels, Code{System: label.System, Code: label.Code})
	}
	return target
}

// addRESTAgents returns the name of the OAuth profile that the agents meet, if any.
func (e *Event) addRESTAgents(server Observer, c Caller, shape restShape) string {
	c.Address = orUnknown(c.Address)
	e.agents = []agent{c.machine(partClient, shape.client), server.agent(partServer, shape.server)}
	hasClientID := text(c.ClientID) != ""
	if hasClientID && shape.client != dcmApplication {
		e.agents = append(e.agents, c.machine(partApplication, dcmApplication))
		e.agents[0].requestor = false
	}
	if c.hasUser() {
		e.agents = append(e.agents, c.user(shape.user))
	}
	// The comprehensive pattern wants an identifier and a token id of a user who receives information.
	userFits := !c.hasUser() || shape.user != agentRecipient || text(c.UserID) != "" && c.TokenID != ""
	switch {
	case c.TokenTail != "":
		e.markTokenHolder(c, c.TokenTail)
		return "OAUTHaccessTokenUse.Opaque"
	case c.TokenID != "" && hasClientID && userFits:
		if !c.hasUser() {
			e.agents[0].policy = c.TokenID
		}
		return "OAUTHaccessTokenUse.Comprehensive"
	case c.TokenID != "":
		e.markTokenHolder(c, c.TokenID)
		return "OAUTHaccessTokenUse.Minimal"
	}
	return ""
}

// markTokenHolder makes the user, or else a nameless agent, BALP's OAuth user.
func (e *Event) markTokenHolder(c Caller, policy string) {
	if !c.hasUser() {
		e.agents = append(e.agents, agent{requestor: true})
	}
	holder := &e.agents[len(e.agents)-1]
	holder.types = append(holder.types, agentOAuth)
	holder.policy = policy
}
