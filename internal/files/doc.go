// Package files is a wing. It reads the files that users bring, and validates, converts or
// imports the events in them.
package files
