package spool

import (
	"errors"
	"os"
	"syscall"
)

// syncData leaves out the modification time, and so the file system's journal.
func syncData(file *os.File) error {
	for {
		if err := syscall.Fdatasync(int(file.Fd())); !errors.Is(err, syscall.EINTR) {
			return os.NewSyscallError("fdatasync", err)
		}
	}
}
