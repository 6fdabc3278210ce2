package versioned

import (
	"errors"
	"testing"
)

type note struct {
	Text string `json:"text,omitempty"`
}

var notes = JSON[note]{Name: "a note", Version: 2}

func TestARecordStartsWithItsVersion(t *testing.T) {
	for text, want := range map[string]string{"": `{"version":2}`, "a": `{"version":2,"text":"a"}`} {
		record, err := notes.Encode(&note{text})
		if err != nil || string(record) != want {
			t.Fatalf("got %s, %v; want %s", record, err, want)
		}
		if got, err := notes.Decode(record); err != nil || got.Text != text {
			t.Errorf("%s is read as %v, %v", record, got, err)
		}
	}
}

func TestANewerRecordIsToldFromADamagedOne(t *testing.T) {
	for record, want := range map[string]error{
		`{"version":1,"text":"a"}`: nil, `{"version":3,"text":[]}`: ErrNewer,
		`{"version":2,"text":[]}`: ErrDamaged, `{"text":"a"}`: ErrDamaged, `{"version":2`: ErrDamaged, ``: ErrDamaged,
	} {
		if _, err := notes.Decode([]byte(record)); !errors.Is(err, want) {
			t.Errorf("%s gives %v, want %v", record, err, want)
		}
	}
	for record, want := range map[string]error{"\x01a": nil, "\x02": nil, "\x03a": ErrNewer, "\x00a": ErrDamaged, "": ErrDamaged} {
		if _, err := Format(notes).Body([]byte(record)); !errors.Is(err, want) {
			t.Errorf("%q gives %v, want %v", record, err, want)
		}
	}
}
