package rest

import (
	"errors"
	"testing"
)

func TestLargerRequestsCannotStarveSmallerOnes(t *testing.T) {
	s := New(Config{})
	var holders []*Exchange
	for _, size := range []int{4 << 20, 200 << 10, 2 << 10} {
		admitted := 0
		for x := (&Exchange{Server: s}); x.hold(size) == nil; x = (&Exchange{Server: s}) {
			holders, admitted = append(holders, x), admitted+1
		}
		if admitted < 20 {
			t.Errorf("%d requests of %d bytes were admitted", admitted, size)
		}
	}
	var used int64
	for _, x := range holders {
		used += x.held
	}
	if used > 96<<20 {
		t.Errorf("%d bytes are held", used)
	}
	huge := &Exchange{Server: s}
	if err := huge.hold(1 << 30); !errors.Is(err, errTooBusy) {
		t.Errorf("a full budget gives %v", err)
	}
	for _, x := range holders {
		x.release()
	}
	if err := huge.hold(1 << 30); err != nil {
		t.Errorf("an empty budget gives %v", err)
	}
}
