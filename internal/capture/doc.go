// Package capture is a wing. It records another system's FHIR requests as AuditEvents, from a
// proxy or a middleware. It uses no store.
package capture
