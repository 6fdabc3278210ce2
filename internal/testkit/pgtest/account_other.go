//go:build !linux

package pgtest

import "syscall"

// account is who runs the server's programs: here, always this process's user.
type account struct{}

func claim(string) (account, error) { return account{}, nil }

func (account) attributes() *syscall.SysProcAttr { return nil }
