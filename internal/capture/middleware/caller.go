package middleware

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

const maxCodes = 16

// identity is who made a request, and why.
type identity struct {
	caller   eventbuilder.Caller
	purposes []eventbuilder.Code
	notes    []eventbuilder.Note
}

func (a *Auditor) identify(r *http.Request, hide *redactor) identity {
	var id identity
	if token := bearerToken(r); token != "" {
		id = a.tokenIdentity(r.Context(), token)
	} else if name, _, ok := r.BasicAuth(); ok {
		id = identity{caller: eventbuilder.Caller{UserID: hide.basicUser(name)}, notes: []eventbuilder.Note{eventbuilder.NoteUnverified}}
	}
	if a.Identify != nil {
		if caller, ok := a.Identify(r); ok {
			id.caller = caller
			id.notes = nil
		}
	}
	if id.caller.ClientID == "" && r.TLS != nil && len(r.TLS.VerifiedChains) > 0 {
		id.caller.ClientID = r.TLS.VerifiedChains[0][0].Subject.String()
	}
	if id.caller.Address == "" {
		id.caller.Address = a.clientAddress(r)
	}
	stated := append(id.purposes, headerPurposes(r.Header, hide)...)
	id.purposes = nil
	for _, code := range stated {
		code = eventbuilder.Purpose(code)
		if !slices.ContainsFunc(id.purposes, func(c eventbuilder.Code) bool { return c.System == code.System && c.Code == code.Code }) {
			id.purposes = append(id.purposes, code)
		}
	}
	return id
}

// bearerToken finds a token in the header or the query (RFC 6750, and RFC 9449's scheme).
func bearerToken(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if strings.EqualFold(scheme, "Bearer") || strings.EqualFold(scheme, "DPoP") {
		return strings.TrimSpace(token)
	}
	if strings.Contains(r.URL.RawQuery, "access_token") {
		return r.URL.Query().Get("access_token")
	}
	return ""
}

// headerPurposes reads X-Purpose-Of-Use, and FHIR's web category for breaking the glass.
func headerPurposes(h http.Header, hide *redactor) []eventbuilder.Code {
	var purposes []eventbuilder.Code
	for _, item := range listItems(h, "X-Purpose-Of-Use") {
		if code := parseCode(item); fhirscan.IsID(code.Code) && hide.text(item) == item && len(purposes) < maxCodes {
			purposes = append(purposes, code)
		}
	}
	for _, item := range listItems(h, "Category") {
		term, _, _ := strings.Cut(item, ";")
		if code := parseCode(strings.Trim(term, `" `)).Code; code == "break-the-glass" || code == "BTG" {
			return append(purposes, eventbuilder.BreakTheGlass)
		}
	}
	return purposes
}

// parseCode reads "code", "system|code" or "system#code".
func parseCode(s string) eventbuilder.Code {
	at := strings.LastIndexAny(s, "|#")
	return eventbuilder.Code{System: s[:max(at, 0)], Code: s[at+1:]}
}

func listItems(h http.Header, name string) []string {
	var items []string
	for _, line := range h.Values(name) {
		for item := range strings.SplitSeq(line, ",") {
			items = append(items, strings.TrimSpace(item))
		}
	}
	return items
}

// clientAddress follows X-Forwarded-For from the right for as long as a trusted proxy wrote it.
func (a *Auditor) clientAddress(r *http.Request) string {
	address, ok := parseAddress(r.RemoteAddr)
	if !ok {
		return r.RemoteAddr
	}
	for _, hop := range slices.Backward(listItems(r.Header, "X-Forwarded-For")) {
		earlier, ok := parseAddress(hop)
		if !ok || !slices.ContainsFunc(a.TrustedProxies, func(p netip.Prefix) bool { return p.Contains(address) }) {
			break
		}
		address = earlier
	}
	return address.String()
}

func parseAddress(s string) (netip.Addr, bool) {
	if withPort, err := netip.ParseAddrPort(s); err == nil {
		s = withPort.Addr().String()
	}
	address, err := netip.ParseAddr(s)
	return address.Unmap().WithZone(""), err == nil
}
