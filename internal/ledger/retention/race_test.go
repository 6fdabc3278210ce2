//go:build race

package retention_test

// The race detector makes these tests ten times slower, so it gets a smaller log and a sample of the faults.
const (
	scannedEntries = run + 500
	faultStep      = 4
)
