package throttle

import (
	"testing"
	"time"
)

func TestALargeBatchIsPaidOffInTime(t *testing.T) {
	l, now := New(10), time.Now()
	l.Charge("ehr", 9, now)
	if delay := l.Delay("ehr", now); delay != 0 {
		t.Errorf("within the burst the delay is %v", delay)
	}
	l.Charge("ehr", 30, now)
	if delay := l.Delay("ehr", now); delay != 3*time.Second {
		t.Errorf("in debt the delay is %v, want 3s", delay)
	}
	if l.Delay("pacs", now) != 0 || l.Delay("ehr", now.Add(3*time.Second)) != 0 || New(0).Delay("ehr", now) != 0 {
		t.Error("another sender, a sender that has waited, or one under no limit is delayed")
	}
}
