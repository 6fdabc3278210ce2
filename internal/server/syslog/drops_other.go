//go:build !linux

package syslog

import "net"

// systemDrops reports that the system keeps no count for a socket.
func systemDrops(*net.UDPConn) (total uint32, ok bool) { return 0, false }
