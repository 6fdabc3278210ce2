// Package fhirsource reads the directory's cards and contacts from FHIR: Read from an export, and Pull from a server.
//
// It takes only the elements that say who is who and who was in whose care, under the names that
// STU3, R4 and R5 give them, and validates nothing else. A reference becomes an id that the directory
// follows later, so resources may come in any order and in separate files.
//
// A card whose ids have a base does not cover events that have none, so ids get a base only when the
// caller names one. An entry's fullUrl adds the id with its base beside the one without, and keeps
// two servers' cards apart.
package fhirsource
