package e2e

import (
	"testing"
)

func TestACommandWarnsOfDamageThatHasNoTerms(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		events := readOf("damaged", "u", someTime) + "\n" + readOf("sound", "u", someTime)
		st.run("import", writeFile(t, st.dir, "events.ndjson", events)).exits(0)
		st.tamper("UPDATE entry SET content = $1 WHERE position = 0", []byte{0})
		for _, name := range []string{"search", "export"} {
			st.run(name, "patient=sound").exits(1, "Patient/sound", "a match may be missing", "position 0")
		}
	})
}
