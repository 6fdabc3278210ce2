package describe

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/event"
)

func TestEveryVerbThatSettingsMayUseHasWords(t *testing.T) {
	for _, verb := range event.Verbs {
		if statedVerbs[verb] == "" {
			t.Errorf("%q has no words", verb)
		}
	}
}
