package convert_test

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/scaletest"
)

// BenchmarkScale converts an event to another version and back.
func BenchmarkScale(b *testing.B) {
	const toEach = `'entity':[«{'what':{'reference':'#c№'}}»]`
	for _, c := range []struct {
		name     string
		from, to fhir.Version
		members  string
	}{
		{"entities", r4, r5, `'entity':[«{'what':{'reference':'List/№','type':'List'},'type':{'code':'2'},'description':'d'}»]`},
		{"entities-stu3", r4, stu3, `'entity':[«{'what':{'reference':'List/№','type':'List'}}»]`},
		{"patients", r5, r4, `'patient':{'reference':'Patient/0'},'entity':[«{'what':{'reference':'Patient/№'},'role':{'coding':[$role]}}»]`},
		{"agents", r4, r5, `'agent':[«{'who':{'reference':'Device/№'},'altId':'a','requestor':false}»],'entity':[«{'name':'n'}»]`},
		{"details", r5, stu3, `'entity':[{'detail':[«{'type':{'text':'t'},'valueInteger':№}»]}]`},
		{"extensions", r5, r4, `'extension':[«{'url':'urn:e№','valueInteger64':'1'}»]`},
		{"extensions-forged", r4, r5, `'extension':[«{'url':'$5/AuditEvent.agent','extension':[{'url':'_remove','valueUnsignedInt':0}]}»]`},
		{"contained", r4, r5, `'contained':[«{'resourceType':'Patient','id':'c№'}»],` + toEach},
		{"contained-as-basic", r4, r5, `'contained':[«{'resourceType':'Encounter','id':'c№','status':'finished','class':{'code':'AMB'}}»],` + toEach},
		{"claims", r4, r5, `'meta':{'profile':[«'urn:p№'»]}`},
	} {
		b.Run(c.name, func(b *testing.B) {
			scaletest.Ratio(b, func(items int) func() {
				event := eventWith(b, c.from, scaletest.Expand(c.members, ",", items))
				return func() { requireEqual(b, "there and back", event, mustConvert(b, mustConvert(b, event, c.to), c.from)) }
			})
		})
	}
}
