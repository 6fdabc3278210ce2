// Package testkit is a wing. It holds what tests share: stand-ins for peers, throwaway
// databases and the end-to-end tests. The product imports none of it.
package testkit
