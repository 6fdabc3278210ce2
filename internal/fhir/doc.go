// Package fhir holds one lossless element tree for every FHIR version, the
// shapes that type it, and its JSON, XML and Turtle codecs.
//
// The tree is our own because the Go libraries at hand cover one FHIR version or drop the
// extensions of primitives, and an audit event must come back as it was sent.
//
// The rest of this wing works on that tree: FHIRPath, profiles and conversion between versions.
package fhir
