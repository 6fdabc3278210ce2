// Package event reduces an AuditEvent of any FHIR version to one typed view:
// who did what, to which patients, when, why and with what outcome.
//
// This wing goes from bytes to meaning with no I/O: intake, search terms, who an
// identifier stands for, and the sentence that describes an event.
package event
