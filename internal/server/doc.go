// Package server is a wing. It holds the doors of a running node (REST, console, syslog,
// forwarding, metrics) and the wiring that joins them to the log.
package server
