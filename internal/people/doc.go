// Package people is a wing. It knows who the identifiers in events stand for. What it knows
// is kept beside the log and applied when a question is asked, so a correction is true of all history.
//
// This package has the model. A Card is what one source says of one person or unit: a FHIR resource,
// a row of a list, or an officer's link. A Person is the cards that belong together. A Contact is
// a visit, appointment, order or care team. Cards name each other only by ids, which are followed
// when a question is asked, so they may arrive in any order and a reference may dangle.
//
// Package directory stores cards and answers questions. Its neighbours read cards from FHIR and from lists.
package people
