// Package identity reads the ways in which people are named: by what someone types or saves,
// and by what events carry. It is the one place that says whether two names are the same.
//
// An ID is one name: a reference, an identifier, or a bare value that could be either. Parse reads
// typed text into IDs, and Of and OfAgent give those that an event has.
//
// Compare says how well an ID that someone listed fits one that was seen. Only Exact needs no
// explanation. Open and Loose matches are right only if nobody else fits as well, which this package
// cannot know: its callers look for other candidates, and say what they matched.
//
// Same is stricter: it says that two spellings cannot be two people.
//
// IDs that match in any way have one Fold, so a table keyed by it finds all candidates.
// FHIR search does not use this package's matching, and stays exact.
package identity
