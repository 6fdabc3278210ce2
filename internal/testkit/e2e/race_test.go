//go:build race

package e2e

// Under -race the binary is built with the detector too, and a race fails the test that stops it.
var buildFlags = []string{"-race"}
