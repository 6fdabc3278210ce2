package recorder_test

import (
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"sync"
)

// exampleSetting returns a stand-in repository that prints the one event it is sent, and a folder for the spool.
func exampleSetting() (repository, spoolDir string, cleanUp func()) {
	var stored sync.Once
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var bundle struct {
			Entry [1]struct {
				Resource struct {
					Type   struct{ Display string }
					Entity []struct{ What struct{ Reference string } }
				}
			}
		}
		if json.NewDecoder(r.Body).Decode(&bundle) != nil {
			return
		}
		line := "stored: " + bundle.Entry[0].Resource.Type.Display
		for _, entity := range bundle.Entry[0].Resource.Entity {
			line += " " + entity.What.Reference
		}
		stored.Do(func() { fmt.Println(line) })
		fmt.Fprint(w, `{"type": "batch-response", "entry": [{"response": {"status": "201"}}]}`)
	}))
	spoolDir, err := os.MkdirTemp("", "spool")
	if err != nil {
		log.Fatal(err)
	}
	return server.URL, spoolDir, func() {
		server.Close()
		os.RemoveAll(spoolDir)
	}
}
