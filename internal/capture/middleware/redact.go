package middleware

import (
	"iter"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

const (
	mask = "REDACTED"
	// minSecret is the length below which a value is no secret, and would match by chance.
	minSecret       = 8
	maxSecrets      = 64
	maxQueryBytes   = 8 << 10
	maxExplanation  = 300
	minTokenLikeRun = 20
)

var (
	jwtShape    = lazyRegexp(`eyJ[\w-]{5,}\.[\w.-]*`)
	word        = lazyRegexp(`[\w.~+/=-]+`)
	elementPath = lazyRegexp(`^\w+(\[\d+\])?(\.\w+(\[\d+\])?)*$`)
)

func lazyRegexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

// redactor keeps one request's secrets, and clinical content, out of its events.
type redactor struct {
	secrets []string
	masked  []string
	// keyAsUser is set for Basic credentials without a password, whose user name is then the key.
	keyAsUser bool
}

func newRedactor(r *http.Request, masked []string) *redactor {
	h := &redactor{masked: masked}
	for name, values := range r.Header {
		if isCredential(name) {
			for _, value := range values {
				h.add(value[strings.LastIndexByte(value, ' ')+1:])
			}
		}
	}
	if name, password, ok := r.BasicAuth(); ok {
		h.add(password)
		if password == "" {
			h.keyAsUser = true
			h.add(name)
		}
	}
	h.learn(r.URL.RawQuery)
	for _, cookie := range r.Cookies() {
		h.add(cookie.Value)
	}
	return h
}

func (h *redactor) add(secret string) {
	if len(secret) >= minSecret && len(h.secrets) < maxSecrets {
		h.secrets = append(h.secrets, secret)
	}
}

// learn notes the credentials in a query or form.
func (h *redactor) learn(query string) {
	for name, value := range parameters(query) {
		if isCredential(name) {
			h.add(value)
		}
	}
}

func (h *redactor) basicUser(name string) string {
	if h.keyAsUser {
		return ""
	}
	return name
}

// isCredential judges a header or parameter by its name.
func isCredential(name string) bool {
	name = strings.ToLower(name)
	for _, part := range [...]string{
		"token", "secret", "passw", "authorization", "credential", "assertion", "verifier", "session", "bearer", "jwt",
		"apikey", "api_key", "api-key", "subscription-key", "signature",
	} {
		if strings.Contains(name, part) {
			return name != "signature-type" // a search parameter of Provenance
		}
	}
	return name == "key" || name == "sig" || name == "auth" || name == "pwd" || name == "cookie"
}

// text masks the request's secrets, and anything shaped like a JWT.
func (h *redactor) text(s string) string {
	for _, secret := range h.secrets {
		s = strings.ReplaceAll(s, secret, mask)
	}
	if strings.Contains(s, "eyJ") {
		return jwtShape().ReplaceAllLiteralString(s, mask)
	}
	return s
}

// requestLine is what is recorded of a request: its method, path and parameters, but no header or resource.
// The values of a request that is not FHIR mean nothing here, and are all masked.
func (h *redactor) requestLine(method, path, query string, isFHIR bool) string {
	path, _, _ = strings.Cut(path, ";") // where Java servers put a session id
	line := []byte(method + " " + strings.ReplaceAll(h.text(path), " ", "%20"))
	separator := byte('?')
	for pair := range strings.SplitSeq(query, "&") {
		if pair == "" {
			continue
		}
		line = append(append(line, separator), h.pair(pair, isFHIR)...)
		if len(line) > maxQueryBytes {
			break
		}
		separator = '&'
	}
	if len(line) > maxQueryBytes {
		return string(line[:maxQueryBytes]) + "..."
	}
	return string(line)
}

func (h *redactor) pair(pair string, isFHIR bool) string {
	rawName, rawValue, hasValue := strings.Cut(pair, "=")
	name := unescape(rawName)
	value := unescape(rawValue)
	if h.text(name) != name || h.text(rawName) != rawName || !hasValue && !isFHIR || strings.ContainsAny(name, "{<\"") {
		return mask
	}
	if hasValue && (!isFHIR || h.hides(name) || h.text(value) != value || h.text(rawValue) != rawValue || carriesMore(value)) {
		return rawName + "=" + mask
	}
	return pair
}

// hides reports whether a parameter's value is never recorded: a credential,
// words from the record, or one that the operator has listed.
func (h *redactor) hides(name string) bool {
	bare, _, _ := strings.Cut(name, ":")
	return isCredential(name) || bare == "_text" || bare == "_content" ||
		slices.ContainsFunc(h.masked, func(m string) bool { return m == "*" || m == bare })
}

// carriesMore reports whether a value holds a whole document, or a credential of its own as a URL can.
func carriesMore(value string) bool {
	if strings.HasPrefix(value, "{") || strings.HasPrefix(value, "<") && strings.HasSuffix(value, ">") {
		return true
	}
	last := strings.LastIndexByte(value, '=')
	return last >= 0 && isCredential(value[:last])
}

// issues keeps the coded parts of an OperationOutcome. Its text may quote a patient's
// record, so that is kept only if the server had no content to quote.
func (h *redactor) issues(outcome *fhirscan.Resource, status int, requestHadBody bool) []fhirscan.Issue {
	if outcome == nil {
		return nil
	}
	keepWords := !requestHadBody && (status == http.StatusUnauthorized || status == http.StatusForbidden ||
		status == http.StatusNotFound || status == http.StatusGone)
	var kept []fhirscan.Issue
	for _, found := range outcome.Issues {
		issue := fhirscan.Issue{Severity: found.Severity, Code: found.Code}
		if coded := found.Details.System + found.Details.Code; fhirscan.IsID(found.Details.Code) && h.text(coded) == coded {
			issue.Details = found.Details
		}
		if elementPath().MatchString(found.Expression) {
			issue.Expression = h.text(found.Expression)
		}
		if keepWords {
			issue.Text = h.explanation(found.Text)
			issue.Diagnostics = h.explanation(found.Diagnostics)
		}
		kept = append(kept, issue)
	}
	return kept
}

// explanation returns a server's sentence without any piece of a secret. It
// drops a text that is long, or that quotes markup or a query.
func (h *redactor) explanation(s string) string {
	s = h.text(s)
	if len(s) > maxExplanation || strings.ContainsAny(s, "{<?") {
		return ""
	}
	return word().ReplaceAllStringFunc(s, func(w string) string {
		bare := strings.Trim(w, ".")
		isPiece := len(bare) >= minSecret && slices.ContainsFunc(h.secrets, func(secret string) bool { return strings.Contains(secret, bare) })
		if isPiece || strings.Contains(w, "=") || len(bare) >= minTokenLikeRun && !strings.Contains(bare, "/") && strings.ContainsAny(bare, "0123456789") {
			return mask
		}
		return w
	})
}

// parameters yields a query's names and values in order. Unlike url.ParseQuery it loses none that is badly escaped.
func parameters(query string) iter.Seq2[string, string] {
	return func(yield func(name, value string) bool) {
		for pair := range strings.SplitSeq(query, "&") {
			if name, value, _ := strings.Cut(pair, "="); pair != "" && !yield(unescape(name), unescape(value)) {
				return
			}
		}
	}
}

func unescape(s string) string {
	if plain, err := url.QueryUnescape(s); err == nil {
		return plain
	}
	return s
}
