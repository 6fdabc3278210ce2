package apiclient

import (
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func serve(t *testing.T, token string, handler http.HandlerFunc) *Client {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return testenv.Must(ForCommand(server.URL, token, tlsconf.Client{}))
}

func TestAPastedFHIRBaseLeadsToTheRoot(t *testing.T) {
	for _, ending := range []string{"", "/", "/fhir", "/fhir/", "/fhir/r4b", "/fhir/stu3/ "} {
		c := testenv.Must(ForCommand("https://audit.example.org/site"+ending, "", tlsconf.Client{}))
		if got := c.URL("/log/key"); got != "https://audit.example.org/site/log/key" {
			t.Errorf("%q gives %s", ending, got)
		}
	}
	for _, address := range []string{"", "audit.example.org", "ftp://audit.example.org", "http://audit.example.org?a=b"} {
		if _, err := ForCommand(address, "", tlsconf.Client{}); err == nil || !strings.Contains(err.Error(), "--server") {
			t.Errorf("%q gives %v", address, err)
		}
	}
}

func TestJSONAndStreamsGoThereAndBackWithTheToken(t *testing.T) {
	c := serve(t, " secret\n", func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintf(w, "%q", fmt.Sprint(r.Method, r.Header["Authorization"], r.Header["Content-Type"], r.ContentLength, " ", string(body)))
	})
	var got string
	expect := func(want string, err error) {
		t.Helper()
		if err != nil || got != want {
			t.Errorf("got %q and %v, want %q", got, err, want)
		}
	}
	expect("GET[Bearer secret] [] 0 ", c.GetJSON(t.Context(), "/", &got))
	expect("POST[Bearer secret] [application/json] 3 [1]", c.PostJSON(t.Context(), "/", []int{1}, &got))
	stream := io.MultiReader(strings.NewReader("a"), strings.NewReader("b"))
	expect("POST[Bearer secret] [text/csv] -1 ab", c.Post(t.Context(), "/", "text/csv", stream, &got))
}

func TestAnAnswerThatIsNoSuccessIsPutIntoWords(t *testing.T) {
	for _, c := range []struct {
		status            int
		token, body, want string
	}{
		{400, "t", `{"issue":[{"details":{"text":"two\nlines"},"expression":["a.b"]},{"diagnostics":"more"}]}`, "400 Bad Request; a.b: two lines; more"},
		{502, "t", "<html>", "502 Bad Gateway"},
		{401, "t", "", "401 Unauthorized"},
		{401, "", "", "401 Unauthorized; it needs a credential: give --token, or set AUDITKEEP_TOKEN"},
	} {
		_, err := serve(t, c.token, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", "7")
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		}).GetSmall(t.Context(), "/")
		answer, ok := errors.AsType[*Error](err)
		if !ok || answer.RetryAfter != 7*time.Second || err.Error() != "the repository answered "+c.want {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}

func TestAnAnswerOfAnotherKindOrSizeIsAnError(t *testing.T) {
	c := serve(t, "", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, strings.Repeat("<", maxSmallAnswerBytes+1))
	})
	if err := c.GetJSON(t.Context(), "/", new(string)); !errors.Is(err, ErrNotOurs) {
		t.Errorf("a page gives %v", err)
	}
	if _, err := c.GetSmall(t.Context(), "/"); err == nil || !strings.Contains(err.Error(), "longer than") {
		t.Errorf("a long answer gives %v", err)
	}
}

func TestAnErrorDoesNotQuoteTheQuery(t *testing.T) {
	c := serve(t, "", func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	if _, err := c.GetSmall(t.Context(), "/?patient=Smith"); err == nil || strings.Contains(err.Error(), "Smith") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyAGetThatKeepsItsTLSIsRedirected(t *testing.T) {
	plain := serve(t, "", func(http.ResponseWriter, *http.Request) { t.Error("a request left TLS") })
	mux := http.NewServeMux()
	mux.Handle("/old", http.RedirectHandler("/new", http.StatusFound))
	mux.Handle("/plain", http.RedirectHandler(plain.URL("/"), http.StatusFound))
	mux.HandleFunc("/new", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "{}") })
	server := httptest.NewTLSServer(mux)
	defer server.Close()
	ca := filepath.Join(t.TempDir(), "ca.pem")
	testenv.Check(t, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	c := testenv.Must(ForCommand(server.URL, "t", tlsconf.Client{CAFile: ca}))

	var answer struct{}
	testenv.Check(t, c.GetJSON(t.Context(), "/old", &answer))
	for name, err := range map[string]error{
		"a POST":  c.PostJSON(t.Context(), "/old", answer, nil),
		"to http": c.GetJSON(t.Context(), "/plain", &answer),
	} {
		if refused, ok := errors.AsType[*Error](err); !ok || refused.Status != http.StatusFound {
			t.Errorf("%s: %v", name, err)
		}
	}
}
