// Package directory keeps cards and contacts in the store, beside the log, and says who an id or a name stands for.
//
// # Who is one person
//
// Two cards are one person's if they have the same id and do not conflict, or if one states that
// they are (a merge, a post, an officer's link). Events never link anything. An id that conflicting
// cards share belongs to neither, and an answer that meets it says so.
//
// An id in the log belongs to the person whose claim fits it best. A claim that fits only loosely,
// or leaves its system open, is followed only if it finds nobody else in the log either.
//
// # Records
//
//	dir-card        a card's key                               the card
//	dir-id          a role and an id's identity.Fold           the keys of the cards that have such an id
//	dir-name        a word, all words, and a card's key        nothing
//	dir-contact     a patient's Fold and a contact's key       the contact
//	dir-contact-at  a contact's key                            its digest, its times and its patient's Fold
//	dir             "status"                                   counts, and a number that each change raises
//	dir-pull        a FHIR server and a resource type          how far package fhirsource has read it
//
// The first five are tables of package volumes.
//
// No record holds a person: that is worked out from the cards for each question. Each change
// is one transaction with its log entry, and with the widening of the legal holds that it touches.
package directory
