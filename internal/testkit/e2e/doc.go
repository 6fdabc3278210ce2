// Package e2e tests the built binary as its users meet it: by its commands and over sockets.
package e2e
