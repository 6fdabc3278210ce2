package mockfhir

import (
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Clinical is in each of the server's resources, and must be in no event.
const Clinical = "suspected-porphyria"

// FailHeader asks the server to answer with the status that it holds.
const FailHeader = "X-Test-Fail"

// NHSNumber is Patient p1's.
const NHSNumber = "9000000009"

// Observation returns one of a patient, as JSON.
func Observation(id, patient string) string {
	return fmt.Sprintf(`{"resourceType":"Observation","id":%q,"meta":{"versionId":"1","security":[`+
		`{"system":"http://terminology.hl7.org/CodeSystem/v3-Confidentiality","code":"R"},{"system":"http://terminology.hl7.org/CodeSystem/v3-ActCode","code":"HIV"}]},`+
		`"status":"final","code":{"text":%q},"subject":{"reference":%q}}`, id, Clinical, patient)
}

// Server is a FHIR R4 server under /fhir whose data never changes, whatever it
// answers: Patients p1 and p2, their Observations o1 and o2, and Organization g1.
// It wants a credential, speaks JSON, XML and gzip, and its errors echo the request.
func Server(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	req := request{method: r.Method, base: "http://" + r.Host + "/fhir", body: asJSON(r, body), query: r.URL.Query()}
	req.path = strings.Trim(strings.TrimPrefix(r.URL.Path, "/fhir"), "/")
	var resp response
	if status, err := strconv.Atoi(r.Header.Get(FailHeader)); err == nil {
		resp = response{status: status, body: outcome("forbidden", "Denied for "+r.Header.Get("Authorization")+" "+req.body)}
	} else if r.Header.Get("Authorization") == "" && !req.query.Has("access_token") {
		resp = response{status: http.StatusUnauthorized, body: outcome("login", "Sign in first")}
	} else {
		resp = req.answer()
	}
	if resp.location != "" {
		w.Header().Set("Location", req.base+"/"+resp.location)
	}
	resp.write(w, r)
}

type request struct {
	method, base, path, body string
	query                    url.Values
}

type response struct {
	status         int
	location, body string
}

func stored(path string) string {
	switch path {
	case "Observation/o1", "Observation/o2":
		return Observation(path[len(path)-2:], "Patient/p"+path[len(path)-1:])
	case "Patient/p1":
		return `{"resourceType":"Patient","id":"p1","identifier":[{"system":"https://fhir.nhs.uk/Id/nhs-number","value":"` + NHSNumber + `"}],"name":[{"text":"` + Clinical + `"}]}`
	case "Patient/p2":
		return `{"resourceType":"Patient","id":"p2","identifier":[{"system":"urn:example:mrn","value":"2"}]}`
	case "Organization/g1":
		return `{"resourceType":"Organization","id":"g1","name":"Clinic"}`
	}
	return ""
}

func (r request) answer() response {
	instance, _, _ := strings.Cut(r.path, "/_history")
	switch {
	case r.path == "" && r.method == http.MethodPost:
		return r.batch()
	case r.path == "metadata":
		return response{status: http.StatusOK, body: `{"resourceType":"CapabilityStatement","status":"active"}`}
	case strings.HasSuffix(r.path, "_history"):
		return r.bundle("history", "", "Observation/o1")
	case strings.HasPrefix(r.path, "Patient/p1/"):
		return r.bundle("searchset", "", "Observation/o1")
	case strings.HasSuffix(r.path, "_search") || r.method == http.MethodGet && !strings.Contains(r.path, "/"):
		return r.search()
	case r.method == http.MethodPost:
		return response{status: http.StatusCreated, location: r.path + "/new/_history/1"}
	case strings.Contains(r.path, "/") && stored(instance) == "":
		return response{status: http.StatusNotFound, body: outcome("not-found", r.path+" is not known")}
	case r.method == http.MethodPut:
		return response{status: http.StatusOK, body: r.body}
	case r.method == http.MethodDelete || r.method == http.MethodPatch:
		return response{status: http.StatusNoContent}
	case r.query.Has("_elements"):
		return response{status: http.StatusOK, body: `{"resourceType":"Observation","id":"o1","status":"final"}`}
	}
	return response{status: http.StatusOK, body: stored(instance)}
}

func (r request) search() response {
	switch {
	case r.query.Has("_getpages"):
		return r.bundle("searchset", "", "Observation/o2")
	case r.query.Has("_count"):
		return r.bundle("searchset", r.base+"?_getpages=a&_offset=1", "Observation/o1")
	case r.query.Has("_id"):
		return r.bundle("searchset", "", r.path+"/"+r.query.Get("_id"))
	case r.query.Get("status") == "cancelled":
		return r.bundle("searchset", "")
	}
	return r.bundle("searchset", "", "Observation/o1", "Observation/o2")
}

func (r request) bundle(kind, next string, paths ...string) response {
	body := fmt.Sprintf(`{"resourceType":"Bundle","type":%q`, kind)
	if next != "" {
		body += fmt.Sprintf(`,"link":[{"relation":"next","url":%q}]`, next)
	}
	var entries []string
	for _, path := range paths {
		entries = append(entries, fmt.Sprintf(`{"fullUrl":"%s/%s","resource":%s}`, r.base, path, stored(path)))
	}
	if len(entries) > 0 {
		body += `,"entry":[` + strings.Join(entries, ",") + `]`
	}
	return response{status: http.StatusOK, body: body + "}"}
}

func (r request) batch() response {
	var bundle struct {
		Type  string
		Entry []struct {
			Resource json.RawMessage
			Request  struct{ Method, URL string }
		}
	}
	if err := json.Unmarshal([]byte(r.body), &bundle); err != nil {
		return response{status: http.StatusBadRequest, body: outcome("structure", r.body)}
	}
	var entries []string
	for _, entry := range bundle.Entry {
		path, query, _ := strings.Cut(entry.Request.URL, "?")
		params, _ := url.ParseQuery(query)
		answer := request{method: entry.Request.Method, base: r.base, path: path, body: string(entry.Resource), query: params}.answer()
		if answer.status >= http.StatusBadRequest && bundle.Type == "transaction" {
			return answer
		}
		entries = append(entries, answer.asEntry())
	}
	return response{status: http.StatusOK, body: fmt.Sprintf(`{"resourceType":"Bundle","type":"%s-response","entry":[%s]}`, bundle.Type, strings.Join(entries, ","))}
}

func (r response) asEntry() string {
	status := fmt.Sprintf(`"status":"%d %s"`, r.status, http.StatusText(r.status))
	switch {
	case r.status >= http.StatusBadRequest:
		return fmt.Sprintf(`{"response":{%s,"outcome":%s}}`, status, r.body)
	case r.location != "":
		return fmt.Sprintf(`{"response":{%s,"location":%q}}`, status, r.location)
	case r.body != "":
		return fmt.Sprintf(`{"resource":%s,"response":{%s}}`, r.body, status)
	}
	return fmt.Sprintf(`{"response":{%s}}`, status)
}

func (r response) write(w http.ResponseWriter, req *http.Request) {
	if r.body == "" {
		w.WriteHeader(r.status)
		return
	}
	format := fhir.JSON
	if strings.Contains(req.Header.Get("Accept"), "xml") {
		format = fhir.XML
		r.body = Translate(r.body, fhir.JSON, fhir.XML)
	}
	w.Header().Set("Content-Type", format.MediaType())
	if !strings.Contains(req.Header.Get("Accept-Encoding"), "gzip") {
		w.WriteHeader(r.status)
		fmt.Fprint(w, r.body)
		return
	}
	w.Header().Set("Content-Encoding", "gzip")
	w.WriteHeader(r.status)
	_ = http.NewResponseController(w).Flush() // makes it chunked
	zipped, _ := gzip.NewWriterLevel(w, gzip.HuffmanOnly)
	defer zipped.Close()
	fmt.Fprint(zipped, r.body)
}

func asJSON(r *http.Request, body []byte) string {
	text := string(body)
	if r.Header.Get("Content-Encoding") == "gzip" {
		if unzipped, err := gzip.NewReader(strings.NewReader(text)); err == nil {
			body, _ = io.ReadAll(unzipped)
			text = string(body)
		}
	}
	if strings.HasPrefix(text, "<") {
		return Translate(text, fhir.XML, fhir.JSON)
	}
	return text
}

// Translate rewrites an R4 resource in another format. Anything else comes back as it is.
func Translate(text string, from, to fhir.Format) string {
	node, _, _ := fhir.Decoder{Version: fhir.R4, Format: from}.Decode([]byte(text))
	if node == nil {
		return text
	}
	return string(fhir.Append(nil, node, to))
}

// JWT returns an unsigned token with the given claims.
func JWT(claims string) string {
	encode := base64.RawURLEncoding.EncodeToString
	return encode([]byte(`{"alg":"RS256"}`)) + "." + encode([]byte(claims)) + "." + encode([]byte("no signature at all"))
}
