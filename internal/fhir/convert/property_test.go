package convert_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var seeds = flag.Uint64("seeds", 40, "random events of each version in each property test")

var formats = []fhir.Format{fhir.JSON, fhir.XML, fhir.Turtle}

func forRandomEvents(t *testing.T, test func(t *testing.T, event *fhir.Node, r *rand.Rand)) {
	for _, v := range fhir.Versions {
		for seed := range testenv.Scale(*seeds) {
			if !t.Run(fmt.Sprintf("%s/%d", v, seed), func(t *testing.T) {
				test(t, fhirtest.Event(seed, v), rand.New(rand.NewPCG(seed, 0)))
			}) {
				return
			}
		}
	}
}

func TestRandomEventsSurviveEveryPairOfVersionsAndFormats(t *testing.T) {
	forRandomEvents(t, func(t *testing.T, event *fhir.Node, r *rand.Rand) {
		requireValid(t, event)
		for _, to := range fhir.Versions {
			thereAndBack(t, event, to, formats[r.IntN(len(formats))], formats[r.IntN(len(formats))])
		}
	})
}

func TestTheRouteThroughVersionsDoesNotMatter(t *testing.T) {
	forRandomEvents(t, func(t *testing.T, event *fhir.Node, r *rand.Rand) {
		travelled := event
		for _, i := range r.Perm(len(fhir.Versions)) {
			to := fhir.Versions[i]
			travelled = mustConvert(t, travelled, to)
			requireEqual(t, "arriving in "+to.String(), mustConvert(t, event, to), travelled)
		}
		requireEqual(t, "home again", event, mustConvert(t, travelled, event.Type.Version))
	})
}
