package syslog

import (
	"net"
	"unsafe"

	"golang.org/x/sys/unix"
)

// systemDrops returns how many datagrams the kernel has dropped for a socket.
// SO_RXQ_OVFL would tell of the end of a burst only with the next datagram.
func systemDrops(socket *net.UDPConn) (total uint32, ok bool) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return 0, false
	}
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	var errno unix.Errno
	err = raw.Control(func(fd uintptr) {
		_, _, errno = unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	})
	return info[unix.SK_MEMINFO_DROPS], err == nil && errno == 0
}
