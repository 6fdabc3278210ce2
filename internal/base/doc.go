// Package base is a wing. It holds small parts that know nothing of health care or of the log:
// durable files, back-off, memory budgets, versioned records and safe text.
package base
