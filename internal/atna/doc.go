// Package atna is a wing. It holds the formats of IHE ATNA: syslog messages, the DICOM audit
// messages inside them, and HL7 v2 patient identifiers.
package atna
