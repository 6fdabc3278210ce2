package synthetic

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func week(config Config, events int) (*Hospital, []Activity) {
	h := New(config)
	start := time.Date(2025, 3, 3, 0, 0, 0, 0, h.Zone)
	return h, slices.Collect(h.Traffic(start, start.AddDate(0, 0, 7), events).All())
}

func TestSameSeedSameTraffic(t *testing.T) {
	render := func(seed uint64) (b []byte) {
		_, traffic := week(Config{Seed: seed}, 500)
		for _, a := range traffic {
			b = a.AppendFHIR(b)
		}
		return b
	}
	first := render(1)
	if !bytes.Equal(first, render(1)) || bytes.Equal(first, render(2)) {
		t.Error("the traffic must depend on the seed, and on nothing else")
	}
}

func TestTrafficIsOrdinary(t *testing.T) {
	testenv.Slow(t, "it makes 50,000 events")
	const events = 50_000
	h, traffic := week(Config{Seed: 3, Zone: time.FixedZone("", 5*3600+1800)}, events)
	if len(traffic) != events {
		t.Fatalf("%d events, want %d", len(traffic), events)
	}
	if !slices.IsSortedFunc(traffic, func(a, b Activity) int { return a.Arrived.Compare(b.Arrived) }) {
		t.Error("not in order of arrival")
	}
	for _, a := range traffic {
		if !a.User.OnDuty(a.Recorded) && !a.User.OnDuty(a.Recorded.Add(-time.Minute)) {
			t.Fatalf("%s acts off duty at %s", a.User.Label, a.Recorded)
		}
		if delay := a.Arrived.Sub(a.Recorded); delay <= 0 || delay > MaxDelay {
			t.Fatalf("a report took %s", delay)
		}
	}
	for _, share := range []struct {
		name      string
		low, high float64
		match     func(Activity) bool
	}{
		{"failures", 0.015, 0.025, func(a Activity) bool { return a.Outcome != Success }},
		{"late", 0.005, 0.015, func(a Activity) bool { return a.Arrived.Sub(a.Recorded) > time.Minute }},
		{"client reports", 0.05, 0.15, func(a Activity) bool { return a.ByClient }},
		{"at night", 0.02, 0.12, func(a Activity) bool { return a.Recorded.Hour() < 6 }},
		{"wrong passwords", 0.001, 0.005, func(a Activity) bool { return a.Outcome == WrongPassword }},
		{"disclosures", 0.003, 0.015, func(a Activity) bool { return a.Kind == Disclose }},
		{"the top tenth of patients", 0.35, 0.55, func(a Activity) bool { return a.Patient != nil && a.Patient.ID < h.Patients[2000].ID }},
	} {
		others := slices.DeleteFunc(slices.Clone(traffic), share.match)
		if got := 1 - float64(len(others))/events; got < share.low || got > share.high {
			t.Errorf("%s: a share of %.4f, want %v to %v", share.name, got, share.low, share.high)
		}
	}
}

func TestClientReportsHaveAServerTwin(t *testing.T) {
	_, traffic := week(Config{Seed: 4}, 5000)
	byServer := map[[16]byte]Activity{}
	for _, a := range traffic {
		if !a.ByClient {
			byServer[a.RequestID] = a
		}
	}
	for _, a := range traffic {
		if twin := byServer[a.RequestID]; a.ByClient && (twin.User != a.User || twin.Patient != a.Patient || twin.Outcome != a.Outcome) {
			t.Fatalf("the client reports %+v, the server %+v", a, twin)
		}
	}
}

func TestTinyHospitalsAndPeriods(t *testing.T) {
	start := time.Date(2025, 3, 3, 3, 20, 0, 0, time.UTC)
	for _, length := range []time.Duration{0, time.Second, 30 * time.Hour} {
		traffic := New(Config{Staff: 1, Patients: 1}).Traffic(start, start.Add(length), 40)
		if got := len(slices.Collect(traffic.All())); got != 40 {
			t.Errorf("in %s: %d events, want 40", length, got)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	h, traffic := week(Config{Seed: 5}, 300)
	odd := &Staff{ID: "odd", Label: `"<é>" & \`, Role: Nurse}
	traffic = append(traffic, h.Activity(Search, odd, nil, traffic[0].Recorded))
	for _, a := range traffic {
		var event struct {
			Recorded time.Time
			Agent    []struct{ Who struct{ Display string } }
		}
		if err := json.Unmarshal(a.AppendFHIR(nil), &event); err != nil || event.Agent[0].Who.Display != a.User.Label || !event.Recorded.Equal(a.Recorded) {
			t.Fatalf("%v in %s", err, a.AppendFHIR(nil))
		}
		count, frame, _ := bytes.Cut(a.AppendSyslog([]byte("before"))[len("before"):], []byte(" "))
		if string(count) != strconv.Itoa(len(frame)) {
			t.Fatalf("a count of %s before %d octets", count, len(frame))
		}
		var message struct {
			ActiveParticipant []struct {
				UserName string `xml:",attr"`
			}
		}
		body := bytes.SplitN(frame, []byte(" "), 8)[7]
		if err := xml.Unmarshal(body, &message); err != nil || message.ActiveParticipant[0].UserName != a.User.Label {
			t.Fatalf("%v in %s", err, body)
		}
	}
}

func BenchmarkRender(b *testing.B) {
	_, traffic := week(Config{}, 1000)
	for name, render := range map[string]func(*Activity, []byte) []byte{"fhir": (*Activity).AppendFHIR, "syslog": (*Activity).AppendSyslog} {
		b.Run(name, func(b *testing.B) {
			var buffer []byte
			size := 0
			for i := 0; b.Loop(); i++ {
				buffer = render(&traffic[i%len(traffic)], buffer[:0])
				size += len(buffer)
			}
			b.ReportMetric(float64(size)/float64(b.N), "B/event")
		})
	}
}

func BenchmarkTraffic(b *testing.B) {
	start := time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)
	traffic := New(Config{}).Traffic(start, start.AddDate(0, 0, 7), b.N)
	b.ResetTimer()
	for range traffic.All() {
	}
}
