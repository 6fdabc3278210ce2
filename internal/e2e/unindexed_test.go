package e2e

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/testenv/logtest"
)

func TestACommandWarnsOfDamageThatHasNoTerms(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	log := logtest.Open(t, st.data)
	log.Add("damaged", "sound")
	log.Tamper("UPDATE entry SET content = x'00' WHERE position = 0")
	log.Close()
	for _, name := range []string{"search", "export"} {
		st.run(name, "patient=sound").exits(1, "Patient/sound", "a match may be missing", "position 0")
	}
}
