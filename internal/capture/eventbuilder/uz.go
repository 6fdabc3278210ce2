package eventbuilder

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// adaptToUZ follows UZ Core, whose required value sets are small. Where a
// concept may hold several codings, the nearest allowed one comes first and the exact one after it.
func (e *Event) adaptToUZ() {
	e.profiles = nil
	if e.family != familySystem {
		e.profiles = []string{"https://dhp.uz/fhir/core/StructureDefinition/uz-core-auditevent"}
		e.classifyForUZ()
	}
	// R5 wants a name for every agent, and the client stands for its application.
	hasClient := slices.ContainsFunc(e.agents, func(a agent) bool { return a.part == partClient })
	e.agents = slices.DeleteFunc(e.agents, func(a agent) bool { return a.who.empty() || hasClient && a.part == partApplication })
	if hasClient && !slices.ContainsFunc(e.agents, func(a agent) bool { return a.requestor }) {
		e.agents[0].requestor = true
		e.agents[0].purposes = e.Purposes
	}
	for i := range e.agents {
		e.agents[i].fitUZ()
	}
	e.keepLabels(func(c Code) bool {
		return c.in(codesystem.ActCode, "ETH PSY STD NOAUTH NORDSCLCD") || c.in(codesystem.ActReason, "TREAT ETREAT") ||
			c.in(codesystem.Confidentiality, "N R")
	})
}

func (e *Event) classifyForUZ() {
	if e.family == familySession {
		return
	}
	nearest := "read"
	switch {
	case e.action == "C":
		nearest = "create"
	case e.action == "D":
		nearest = "delete"
	case e.action == "U" || e.changes:
		nearest = "update"
	case e.has(partQuery):
		nearest = "search"
	}
	if nearest == "search" && len(e.codes) > 0 && strings.HasPrefix(e.codes[0].Code, "search") {
		e.action = "R" // as the guide records a search
	}
	if first := (Code{codesystem.Interaction, nearest, nearest}); !slices.Contains(e.codes, first) {
		e.codes = slices.Insert(e.codes, 0, first)
	}
	switch {
	case e.category == dcmExport || e.category == dcmImport:
	case nearest == "search":
		e.category = dcmQuery
	case e.has(partPatient):
		e.category = dcmPatientRecord
	default:
		e.category = dcmActivity
	}
}

func (a *agent) fitUZ() {
	kind := dcmApplication
	if a.part == partUser {
		kind = agentHuman
	}
	if !slices.Contains(a.types, kind) {
		a.types = append([]Code{kind}, a.types...)
	}
	if a.part != partUser && a.who.literal != "" { // only people may be referred to
		a.who = reference{display: a.who.display, identifier: fhirscan.Identifier{Value: a.who.literal}}
	}
	a.roles = only(a.roles, func(c Code) bool {
		return c.in(codesystem.CorePrefix+"sample-security-structural-roles", "regulated-health-professionals non-regulated-health-professionals")
	})
	// The event's own authorization is not bound, and keeps every purpose.
	emergency := Code{System: codesystem.ActReason, Code: "ETREAT"}
	isEmergency := func(c Code) bool { return c.in(codesystem.ActReason, "BTG ERTREAT ETREAT") }
	allowed := only(a.purposes, func(c Code) bool {
		return c.in(codesystem.ActReason, "HOPERAT GOV HDIRECT HPRGRP HSYSADMIN RECORDMGT PATRQT FAMRQT PWATRNY DISASTER TREAT")
	})
	if slices.ContainsFunc(a.purposes, isEmergency) {
		allowed = append(allowed, emergency)
	}
	a.purposes = allowed
}
