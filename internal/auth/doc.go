// Package auth is a wing. It says who is calling and what they may do: tokens, JWTs,
// client certificates, roles and TLS.
package auth
