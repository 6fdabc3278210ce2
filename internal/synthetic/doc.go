// Package synthetic makes the audit traffic of a hospital that does not exist,
// for the benchmark, the demo and simulations. The same seed gives the same
// traffic. People have numbers, and made-up names only where those are asked for.
// Hosts and addresses are from ranges that are reserved for examples or private use.
//
// A Population is the registers of a much larger health system, for measuring the directory.
//
// The rest of this wing puts that traffic to use: the demo, and the simulation that scores detection.
package synthetic
