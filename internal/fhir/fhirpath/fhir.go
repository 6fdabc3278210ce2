package fhirpath

import "github.com/auditkeep/auditkeep/internal/fhir"

// addFHIR adds the functions that the FHIR specification defines on top of FHIRPath.
func (l library) addFHIR() {
	l["extension"] = withArg((*machine).extensions)
	l["hasExtension"] = withArg(func(m *machine, in, url []Value) []Value { return boolean(len(m.extensions(in, url)) > 0) })
	l["hasValue"] = onInput(func(_ *machine, in []Value) []Value { return boolean(hasValue(in)) })
	l["getValue"] = onInput(func(m *machine, in []Value) []Value {
		if !hasValue(in) {
			return nil
		}
		return m.one(in[0].system())
	})
	l["resolve"] = onInput((*machine).resolve).needing(needsResource)
	l[resolveForType] = onInput((*machine).resolveType).needing(needsResource)
	l["memberOf"] = withArg(memberOf)
	l["conformsTo"] = withArg(conformsTo).needing(needsResource)
	l["htmlChecks"] = onInput(htmlChecks)
	l["htmlchecks"] = l["htmlChecks"] // STU3's spelling
}

func hasValue(in []Value) bool {
	return len(in) == 1 && (in[0].node == nil || in[0].node.Value != "")
}

func (m *machine) extensions(in, arg []Value) []Value {
	url, ok := singleString(arg)
	if !ok {
		return nil
	}
	return m.filter(m.children(in, "extension"), func(v Value) bool { return v.node.Text("url") == url })
}

// resolve leaves out a target that is not at hand, as the specification asks.
func (m *machine) resolve(in []Value) []Value {
	mark := len(m.stack)
	for _, v := range in {
		if m.env.Resolve == nil {
			fail("resolve() is not available here")
		}
		m.spend(parseCost)
		if m.element(m.env.Resolve(asElement(v))) == nil {
			m.undecided = true
		}
	}
	return m.since(mark)
}

// resolveForType names the form of resolve() that is compiled where only the target's type is asked for.
const resolveForType = "resolve() is"

// resolveType is resolve, but gives an empty resource for a reference that shows its target's type.
func (m *machine) resolveType(in []Value) []Value {
	if len(in) == 1 && m.env.TargetType != nil {
		m.spend(parseCost)
		if t := m.env.TargetType(asElement(in[0])); t != nil {
			return m.element(&fhir.Node{Type: t})
		}
	}
	return m.resolve(in)
}

// asElement wraps a computed URL for the Resolve hook.
func asElement(v Value) *fhir.Node {
	if v.node != nil {
		return v.node
	}
	url, _ := singleString([]Value{v})
	return &fhir.Node{Type: &fhir.Type{Name: "uri", Kind: fhir.Primitive}, Value: url}
}

func memberOf(m *machine, in, arg []Value) []Value {
	valueSet, ok := singleString(arg)
	atMostOne(in)
	if !ok || len(in) == 0 || in[0].lacksValue() {
		return nil
	}
	if m.env.MemberOf != nil {
		if member, known := m.env.MemberOf(in[0], valueSet); known {
			return boolean(member)
		}
	}
	fail("memberOf() cannot tell what is in the value set %s", valueSet)
	return nil
}

func conformsTo(m *machine, in, arg []Value) []Value {
	profile, ok := singleString(arg)
	atMostOne(in)
	if !ok || len(in) == 0 {
		return nil
	}
	if in[0].node == nil {
		fail("conformsTo() expected an element, found a computed %s", in[0].TypeName())
	}
	if m.env.ConformsTo != nil {
		if conforms, known := m.env.ConformsTo(in[0].node, profile); known {
			return boolean(conforms)
		}
	}
	fail("conformsTo() cannot check the profile %s", profile)
	return nil
}
