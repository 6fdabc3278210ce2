package recorder_test

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/recorder"
)

const opaqueToken = "c2VjcmV0LW9wYXF1ZS10b2tlbi0wMTIzNDU2Nzg5"

func TestTokensInEveryProfile(t *testing.T) {
	const comprehensive, minimal = "OAUTHaccessTokenUse.Comprehensive", "OAUTHaccessTokenUse.Minimal"
	cases := []struct{ token, claim, actor string }{
		{doctorToken, comprehensive, "A. Clinician"},
		{mockfhir.JWT(`{"sub":"job","client_id":"job","jti":"1"}`), comprehensive, "job"},
		{mockfhir.JWT(`{"iss":"local","sub":"u1","jti":"1"}`), minimal, "u1"},
		{mockfhir.JWT(`{"sub":"u1","azp":"app"}`), "", "u1"},
		{mockfhir.JWT(`{"sub":"u1","cid":"app","jti":"1","fhirUser":"https://ehr.example.org/fhir/RelatedPerson/7"}`), comprehensive, "RelatedPerson/7"},
		{mockfhir.JWT(`{"sub":"u1","jti":"1","requesting_user":"https://fhir.hl7.org.uk/Id/gmc-number|C123"}`), minimal, "C123"},
		{mockfhir.JWT(`{"iss":"urn:oid:x y","sub":" u\u0000\n1 ","jti":"urn:uuid:no ","name":7,"roles":[" a  b",{"system":"#","code":"c"},5],"purpose_of_use":" "}`), minimal, "u  1"},
		{opaqueToken, "OAUTHaccessTokenUse.Opaque", "127.0.0.1"},
	}
	for _, profile := range allProfiles {
		r := newRig(t, recorder.Options{Profile: profile}, mockfhir.Server)
		for _, c := range cases {
			for _, method := range []string{http.MethodGet, http.MethodDelete, http.MethodPatch} {
				r.do(method, "/Observation/o1", "", "Authorization: Bearer "+c.token)
				e := r.only()
				wantText(t, e, nil, []string{c.token, c.token[:len(c.token)*3/4]})
				_, claim, _ := strings.Cut(e.Claims(), " ")
				if profile == recorder.BALP && claim != c.claim || e.Actor().Label() != c.actor || !e.Noted("unverified") {
					t.Errorf("%s: claims %q for %q, want %q for %q\n%s", profile, claim, e.Actor().Label(), c.claim, c.actor, e.Text)
				}
			}
		}
	}
}

func TestVerification(t *testing.T) {
	public, private, _ := ed25519.GenerateKey(nil)
	var issuer *httptest.Server
	issuer = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		key, _ := json.Marshal(jose.JSONWebKey{Key: public, KeyID: "k"})
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"issuer":%q,"jwks_uri":%[1]q,"keys":[%s]}`, issuer.URL, key)
	}))
	defer issuer.Close()
	sign := func(key ed25519.PrivateKey, audience string, life time.Duration, more string) string {
		signer, _ := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: jose.JSONWebKey{Key: key, KeyID: "k"}}, nil)
		signed, _ := signer.Sign(fmt.Appendf(nil, `{"iss":%q,"sub":"u1","aud":%q,"exp":%d%s}`, issuer.URL, audience, time.Now().Add(life).Unix(), more))
		token, _ := signed.CompactSerialize()
		return token
	}
	_, stranger, _ := ed25519.GenerateKey(nil)
	for _, audience := range []string{"", "ehr"} {
		r := newRig(t, recorder.Options{Issuer: issuer.URL, Audience: audience}, mockfhir.Server)
		for token, good := range map[string]bool{
			sign(private, "ehr", time.Hour, ""):                                      true,
			sign(private, "ehr", time.Hour, `,"patient":123,"scope":"patient/*.rs"`): true,
			sign(private, "other", time.Hour, ""):                                    audience == "",
			sign(private, "ehr", -time.Hour, ""):                                     false,
			sign(private, "ehr", time.Hour, `,"nbf":99999999999`):                    false,
			sign(stranger, "ehr", time.Hour, ""):                                     false,
		} {
			answer := r.do(http.MethodGet, "/Patient/p1", "", "Authorization: Bearer "+token)
			if e := r.only(); answer.status != http.StatusOK || e.Noted("unverified") == good || e.Noted("token-invalid") == good {
				t.Errorf("audience %q, good %v: status %d\n%s", audience, good, answer.status, e.Text)
			}
		}
	}
}

func TestPurposes(t *testing.T) {
	bearer := func(claims string) string { return "Authorization: Bearer " + mockfhir.JWT(`{"sub":"u",`+claims+`}`) }
	for _, profile := range allProfiles {
		r := newRig(t, recorder.Options{Profile: profile}, mockfhir.Server)
		for header, want := range map[string]string{
			"X-Purpose-Of-Use: HRESCH, some words": "HRESCH",
			`Category: http://hl7.org/fhir/security-label#break-the-glass; scheme="http://hl7.org/fhir/tag/security"`: "BTG",
			bearer(`"scope":"user/*.read btg"`): "BTG",
			bearer(`"purpose_of_use":"ETREAT"`): "ETREAT",
			bearer(`"extensions":{"ihe_iua":{"purpose_of_use":[{"system":"urn:oid:2.16.840.1.113883.5.8","code":"TREAT"}]}}`): "TREAT",
			bearer(`"extensions":{"hl7-b2b":{"purpose_of_use":["urn:oid:2.16.840.1.113883.5.8#HPAYMT"]}}`):                    "HPAYMT",
		} {
			r.do(http.MethodGet, "/Patient/p1", "", header)
			e := r.only()
			if len(e.Purposes) != 1 || e.Purposes[0].Code != want || !strings.HasSuffix(e.Purposes[0].System, "v3-ActReason") {
				t.Errorf("%s: %s gave %v", profile, header, e.Purposes)
			}
			if profile == recorder.UZCore && want == "BTG" && e.Actor().Purposes.First().Code != "ETREAT" {
				t.Errorf("the agent lacks the emergency purpose:\n%s", e.Text)
			}
		}
	}
}

func TestForwardedAddressesAreBelievedOnlyFromListedProxies(t *testing.T) {
	for trusted, want := range map[string]string{"10.0.0.0/8": "127.0.0.1", "127.0.0.0/8": "192.0.2.7", "0.0.0.0/0": "198.51.100.1"} {
		r := newRig(t, recorder.Options{TrustedProxies: []netip.Prefix{netip.MustParsePrefix(trusted)}}, mockfhir.Server)
		r.do(http.MethodGet, "/Patient/p1", "", "X-Forwarded-For: junk, 198.51.100.1, 192.0.2.7:4000")
		if got := r.only().Address(); got != want {
			t.Errorf("trusting %s gave %s, want %s", trusted, got, want)
		}
	}
}

func TestOtherWaysToKnowTheCaller(t *testing.T) {
	r := newRig(t, recorder.Options{Identify: func(req *http.Request) (recorder.Actor, bool) {
		return recorder.Actor{User: "from-session"}, req.Header.Get("Cookie") != ""
	}}, mockfhir.Server)
	r.do(http.MethodGet, "/Patient/p1", "", "Cookie: s=1")
	wantText(t, r.only(), []string{"from-session"}, []string{"unverified", "u17"})
	r.do(http.MethodGet, "/Patient/p1", "", "Authorization: Basic bnVyc2U6aHVudGVyMmh1bnRlcjI=") // nurse:hunter2hunter2
	wantText(t, r.only(), []string{"nurse", "unverified"}, []string{"hunter2", "bnVyc2U6"})
}

func TestSecretsStayOutOfEvents(t *testing.T) {
	const cookie, key = "cookie-value-1", "key-value-2"
	r := newRig(t, recorder.Options{MaskParameters: []string{"code"}}, mockfhir.Server)
	secrets := []string{opaqueToken[:20], doctorToken[21:60], cookie, key}
	params := "name=O%27Neil&access%5Ftoken=" + doctorToken + "&x=" + opaqueToken + "&y=a" + cookie + "&api_key=" + key +
		"&" + doctorToken + "&next=" + url.QueryEscape("/a?token=zzz") + "&_content=" + mockfhir.Clinical + "&code:text=" + mockfhir.Clinical
	headers := []string{"Authorization: Bearer " + opaqueToken, "Cookie: s=" + cookie, "X-Correlation-Id: " + cookie, "Content-Type: application/x-www-form-urlencoded"}
	for _, request := range [][3]string{{http.MethodGet, "/Observation?status=cancelled&" + params}, {http.MethodPost, "/Observation/_search?status=cancelled", params}} {
		r.do(request[0], request[1], request[2], headers...)
		wantText(t, r.only(), []string{"?status=cancelled&name=O%27Neil&access%5Ftoken=REDACTED"}, append(secrets, "zzz"))
	}
	r.do(http.MethodGet, "/authorize?state=zzz", "", mockfhir.FailHeader+": 400")
	wantText(t, r.only(), []string{"GET /fhir/authorize?state=REDACTED"}, nil)
	r.do(http.MethodGet, "/Observation/o1", "")
	wantText(t, r.only(), []string{"v3-Confidentiality"}, []string{"HIV"})
}

func TestTheServersWordsAreKeptOnlyWhereTheyCannotQuoteARecord(t *testing.T) {
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
		var status int
		_, _ = fmt.Sscan(req.Header.Get(mockfhir.FailHeader), &status)
		w.WriteHeader(status)
		fmt.Fprintf(w, `{"resourceType":"OperationOutcome","text":{"div":%q},"issue":[{"severity":"error","code":"made-up",`+
			`"diagnostics":"No scope in token %s...","expression":["Flag.code"],"details":{"coding":[{"system":"urn:example:errors","code":"E1"}]}}]}`,
			mockfhir.Clinical, opaqueToken[:12])
	})
	coded := []string{`"OperationOutcome"`, "Flag.code", "E1"}
	r.do(http.MethodGet, "/Flag/1", "", "Authorization: Bearer "+opaqueToken, mockfhir.FailHeader+": 403")
	wantText(t, r.only(), append(coded, "No scope in token REDACTED", "HTTP 403 Forbidden", `"outcome":"4"`), []string{opaqueToken[:12]})
	r.do(http.MethodGet, "/Flag/1", "", mockfhir.FailHeader+": 500")
	wantText(t, r.only(), append(coded, `"outcome":"8"`), []string{"No scope"})
	r.do(http.MethodPut, "/Flag/1", `{"resourceType":"Flag"}`, mockfhir.FailHeader+": 403")
	wantText(t, r.only(), coded, []string{"No scope"})
}

// Whatever a caller sends, the event must be one that the repository takes.
func FuzzRequest(f *testing.F) {
	f.Add("Observation", "patient.identifier=urn:uuid:x|%00", `{"sub":"u","iss":"a b"}`, "\xff", `{"resourceType":"Flag","subject":{"identifier":{"system":" ","value":"\t"}}}`)
	f.Add("", "", `{"jti":"#x"}`, " ", mockfhir.Bundle("batch", mockfhir.Entry("", "put", "http://a/Flag/1?x", `{"resourceType":"Flag","subject":{"reference":"http://\u0001/Patient/1"}}`), "{}"))
	f.Fuzz(func(t *testing.T, path, query, claims, header, body string) {
		r := newRig(t, recorder.Options{Profile: allProfiles[len(header)%len(allProfiles)], SpoolLimit: 64 << 10}, nil)
		req := r.request(http.MethodPost, "", strings.NewReader(body), "Authorization: Bearer "+mockfhir.JWT(claims))
		req.URL.Path, req.URL.RawQuery = "/fhir/"+path, query
		req.Header["X-Request-Id"], req.Header["X-Purpose-Of-Use"] = []string{header}, []string{header}
		r.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusOK + 203*(len(query)%2))
			fmt.Fprint(w, body)
		})).ServeHTTP(httptest.NewRecorder(), req)
		if len(r.events()) == 0 {
			t.Error("no event")
		}
	})
}
