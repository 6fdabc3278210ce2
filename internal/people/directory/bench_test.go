package directory_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/testkit/cardtest"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// BenchmarkImport stores one patient for each five contacts, all with ids in no order. Its cost grows with -benchtime.
func BenchmarkImport(b *testing.B) {
	im := directory.New(logtest.Open(b, b.TempDir()).Repository).NewImport(b.Context(), cardtest.Officer)
	random := rand.New(rand.NewPCG(1, 1))
	reference := func(resourceType string, n int) identity.ID {
		return identity.ID{Form: identity.Reference, Type: resourceType, Value: logtest.Patient(n, "synthetic")}
	}
	patients := b.N/6 + 1
	for n := range patients {
		name := fmt.Sprintf("G%dn F%dy, 19%02d-01-%02d", random.IntN(500), random.IntN(50_000), random.IntN(100), 1+random.IntN(28))
		testenv.Check(b, im.AddCard(cardtest.Patient(name, reference("Patient", n).String(), fmt.Sprint("urn:oid:2.999|", n))))
	}
	for n := patients; n < b.N; n++ {
		testenv.Check(b, im.AddContact(people.Contact{
			Key: people.Key{Source: "Encounter", ID: reference("Encounter", n).Value}, Kind: people.Visit, Patient: reference("Patient", random.IntN(patients)),
			Period: people.Period{From: logtest.Start, To: logtest.Start}, Staff: []identity.ID{reference("Practitioner", n%100)}, Units: []identity.ID{reference("Location", n%20)},
		}))
	}
	testenv.Must(im.Flush())
}
