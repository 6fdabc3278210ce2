// Package terminology decides, offline, whether a code is in a value set.
package terminology

import (
	"slices"
	"strings"
)

// Answer is three-valued, because some value sets cannot be expanded offline.
// It is ordered so that min is "and" and max is "or".
type Answer uint8

// The answers.
const (
	No Answer = iota
	Maybe
	Yes
)

// Set is a compiled value set. It is never modified, and safe for concurrent use.
type Set struct {
	URL string
	// Gap says which definition is missing when the answer is Maybe.
	Gap string

	include, exclude []*selection
	// expansion is consulted when include and exclude give Maybe.
	expansion *Set
}

// selection is the codes that meet all of its parts.
type selection struct {
	system string // "" for any
	// listed, if not nil, holds the codes that are known to belong.
	listed     map[string]struct{}
	codes      []string // the same in order, for messages
	ignoreCase bool
	// grammar, if not nil, stands in for a list.
	grammar func(code string) Answer
	// otherwise is the answer for a code of the system that is not listed.
	otherwise Answer
	sets      []*Set
}

// Contains tells whether the set has the code. An empty system stands for any, as for the type code.
func (s *Set) Contains(system, code string) Answer {
	answer := No
	for _, in := range s.include {
		one := in.contains(system, code)
		if one == No {
			continue
		}
		of := system
		if of == "" {
			of = in.system
		}
		for _, out := range s.exclude {
			one = min(one, Yes-out.contains(of, code))
		}
		answer = max(answer, one)
		if answer == Yes {
			break
		}
	}
	if answer == Maybe && s.expansion != nil {
		return s.expansion.Contains(system, code)
	}
	return answer
}

func (s *selection) contains(system, code string) Answer {
	switch {
	case system == "":
		system = s.system
	case s.system != "" && s.system != system:
		return No
	}
	answer := s.otherwise
	key := code
	if s.ignoreCase {
		key = strings.ToLower(code)
	}
	if _, ok := s.listed[key]; ok {
		answer = Yes
	} else if s.grammar != nil {
		answer = s.grammar(code)
	}
	for _, set := range s.sets {
		answer = min(answer, set.Contains(system, code))
	}
	return answer
}

// Code is a code and its system.
type Code struct{ System, Code string }

// Members returns all codes of the set if it is known to have at most limit, and otherwise nil.
func (s *Set) Members(limit int) []Code {
	var members []Code
	for _, in := range s.include {
		candidates := in.candidates(limit)
		if candidates == nil {
			return nil
		}
		for _, c := range candidates {
			if s.Contains(c.System, c.Code) == Yes && !slices.Contains(members, c) {
				members = append(members, c)
			}
			if len(members) > limit {
				return nil
			}
		}
	}
	return members
}

func (s *selection) candidates(limit int) []Code {
	if s.otherwise == Yes && len(s.sets) > 0 {
		return s.sets[0].Members(limit)
	}
	if s.otherwise != No || len(s.codes) > 4*limit {
		return nil
	}
	var candidates []Code
	for _, code := range s.codes {
		candidates = append(candidates, Code{s.system, code})
	}
	return candidates
}
