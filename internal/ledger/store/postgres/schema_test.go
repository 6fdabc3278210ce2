package postgres

import (
	"crypto/sha256"
	"fmt"
	"testing"
)

func TestReleasedMigrationsAreUnchanged(t *testing.T) {
	for i, want := range []string{"d5abaa004395f2d193c8806e5020d780cf4782d8a62196cc4cdc9ecff287155d"} {
		if got := fmt.Sprintf("%x", sha256.Sum256([]byte(migrations[i]))); got != want {
			t.Errorf("the migration to version %d hashes to %s: databases have it as it was, so add another", i+1, got)
		}
	}
}
