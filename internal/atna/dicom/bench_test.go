package dicom

import (
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/testkit/scaletest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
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
					if _, err := Decode(syslogmsg.Parse(frame, time.Time{}, nil).Body, Options{Arena: arena}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
	b.Run("every-part", func(b *testing.B) { run(b, string(testenv.ReadFile(b, "testdata/retrieve.xml"))) })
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

func BenchmarkScale(b *testing.B) {
	parts := func(text string) string { return edited("</AuditMessage>", text+"</AuditMessage>") }
	for _, c := range [][2]string{
		{"participants", parts(`«<ActiveParticipant UserID="u№" UserIsRequestor="false"><RoleIDCode csd-code="110153"/></ActiveParticipant>»`)},
		{"participants-damaged", parts(`«<ActiveParticipant UserID="u&№" Shift="night"><RoleIDCode code=1></ActiveParticipant>»`)},
		{"patients", parts(`«<ParticipantObjectIdentification ParticipantObjectID="№^^^&amp;2.999&amp;ISO" ParticipantObjectTypeCodeRole="1"/>»`)},
		{"patient-ids", withPatient("«№^^^A~»")},
		{"details", withObject("", `«<ParticipantObjectDetail type="t№" value="YT1i"/>»`)},
		{"instances", withObject("", `«<SOPClass UID="2.999.№"><Instance UID="2.999.1"/></SOPClass>»`)},
	} {
		b.Run(c[0], func(b *testing.B) {
			scaletest.Ratio(b, func(items int) func() {
				body := scaletest.Expand(c[1], "", items)
				return func() { Encode(nil, decode(b, body).Event) }
			})
		})
	}
	b.Run("references-to-one-contained", func(b *testing.B) {
		const large = `{"resourceType":"AuditEvent","contained":[{"resourceType":"Patient","id":"p","identifier":[«{"value":"№"}»]}],
			"entity":[«{"what":{"reference":"#p"}}»]}`
		scaletest.Ratio(b, func(items int) func() {
			event := fromJSON(b, []byte(scaletest.Expand(large, ",", items)))
			return func() { Encode(nil, event) }
		})
	})
}
