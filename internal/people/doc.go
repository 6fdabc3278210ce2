// Package people is a wing. It knows who the identifiers in events stand for. What it knows
// is kept beside the log and applied when a question is asked.
package people
