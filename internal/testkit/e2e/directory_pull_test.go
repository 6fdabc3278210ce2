package e2e

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
)

func TestAPullBesideAServerResumesAfterAKillAndKeepsTheDirectoryCurrent(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		start := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
		patients := &mockfhir.Changing{PageSize: 4}
		for n := range 10 {
			patients.Put(fmt.Sprint("p", n), "Ann Synthetic", start.Add(time.Duration(n)*time.Hour))
		}
		var hasStalled atomic.Bool
		patients.Before = func(w http.ResponseWriter, r *http.Request) bool {
			if r.Header.Get("Authorization") != "Bearer secret" {
				w.WriteHeader(http.StatusUnauthorized)
				return true
			}
			if strings.Contains(r.URL.Query().Get("_lastUpdated"), "T06:") && !hasStalled.Swap(true) {
				<-r.Context().Done()
			}
			return false
		}
		ehr := httptest.NewTLSServer(patients)
		t.Cleanup(ehr.Close)
		files := t.TempDir()
		ca := writeFile(t, files, "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: ehr.Certificate().Raw})))
		pull := func(flags ...string) []string {
			return append([]string{"directory", "pull", ehr.URL + "/fhir", "--server-ca", ca}, flags...)
		}
		st.run("import", writeFile(t, files, "event.json", readOf("p8", "u", cliTime))).exits(0)
		st.serve()

		withOwnToken := st.command(pull()...)
		withOwnToken.Env = append(withOwnToken.Environ(), "AUDITKEEP_TOKEN=secret")
		if err := withOwnToken.Run(); err == nil {
			t.Fatal("the repository's token was sent to the FHIR server")
		}

		killed := startProcess(t, st.command(pull("--fhir-token", "secret")...))
		eventually(t, "the pull asks for its third page", hasStalled.Load)
		killed.kill()
		token := writeFile(t, files, "token", "\uFEFFsecret\r\n")
		st.run(pull("--fhir-token-file", token)...).exits(0, "Read 4 patients", "3 added", "pull with --no-base", "Encounter (404)")
		st.run(pull("--fhir-token-file", token, "--no-base")...).exits(0, "0 added, 10 updated", "1 of 10 match")

		running := startProcess(t, st.command(pull("--fhir-token-file", token, "--no-base", "--every", "50ms")...))
		patients.Delete("p1", start.AddDate(0, 1, 0))
		patients.Delete("p2", start.AddDate(0, 1, 0))
		patients.Put("new", "Bo Synthetic", start.AddDate(0, 1, 0))
		eventually(t, "the changes arrive", func() bool { return strings.Contains(st.run("directory", "status").stdout, "holds 9 patients") })
		running.stop()
	})
}
