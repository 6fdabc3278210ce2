//go:build !race

package retention_test

const (
	// scannedEntries are enough for a merged segment, a small one and a tail.
	scannedEntries = 9*run + 500
	faultStep      = 1
)
