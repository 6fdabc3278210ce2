// Package review is a wing. It is the privacy office's work on the log: reports, misuse
// detection and exports.
package review
