// Package fhir holds one lossless element tree for every FHIR version, the
// shapes that type it, and its JSON, XML and Turtle codecs.
//
// The rest of this wing works on that tree: FHIRPath, profiles and conversion between versions.
package fhir
