//go:build !unix

package scaletest

import "time"

func clock() time.Duration { return time.Duration(time.Now().UnixNano()) }
