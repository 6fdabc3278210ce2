package dicom

import (
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/syslog/wire"
	"github.com/auditkeep/auditkeep/internal/testenv"
)

func BenchmarkHeaderAndMapping(b *testing.B) {
	const header = "<85>1 2026-03-01T10:00:00.250Z archive.example pacs 4711 IHE+RFC-3881 - "
	run := func(b *testing.B, body string) {
		frame := []byte(header + body)
		for name, arena := range map[string]*Arena{"heap": nil, "arena": new(Arena)} {
			b.Run(name, func(b *testing.B) {
				b.SetBytes(int64(len(frame)))
				b.ReportAllocs()
				for b.Loop() {
					if _, err := Decode(wire.Parse(frame, time.Time{}, nil).Body, Options{Arena: arena}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
	b.Run("every-part", func(b *testing.B) { run(b, string(testenv.ReadFile(b, "testdata/retrieve.xml"))) })
	b.Run("10000-patients", func(b *testing.B) {
		patient := `<ParticipantObjectIdentification ParticipantObjectID="7^^^&amp;2.999&amp;ISO" ParticipantObjectTypeCodeRole="1"/>`
		run(b, edited("</AuditMessage>", strings.Repeat(patient, 10_000)+"</AuditMessage>"))
	})
	b.Run("corpus-iti41", func(b *testing.B) {
		run(b, string(testenv.ReadFile(b, testenv.Corpus(b, "atna/messages/openxds-iti41.xml"))))
	})
}

func BenchmarkEncode(b *testing.B) {
	event := decode(b, string(testenv.ReadFile(b, "testdata/retrieve.xml"))).Event
	var out []byte
	for b.Loop() {
		out = Encode(out[:0], event)
	}
}
