package forward

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// A forwarded event carries its route: the marks of the logs that have
// forwarded it. A log does not forward an event that has its own mark.
const (
	routeSystem = "urn:auditkeep:forwarded-by"
	// elementStart opens our group of structured data. 32473 is the enterprise number reserved for examples (RFC 5612).
	elementStart = "[auditkeep@32473 "
	markLength   = 16
	longestRoute = 32
)

type route []string

// then returns the route with one more mark. It drops malformed marks, which only a sender can have put there.
func (r route) then(mark string) route {
	r = slices.DeleteFunc(r, func(mark string) bool {
		return len(mark) != markLength || strings.Trim(mark, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") != ""
	})
	return append(r[max(0, len(r)+1-longestRoute):], mark)
}

// takeRoute removes the route from an event's tags, and returns it.
func takeRoute(resource *fhir.Node) (r route) {
	if meta := resource.Child("meta"); meta != nil {
		meta.RemoveFunc(func(n *fhir.Node) bool {
			isMark := n.Name() == "tag" && n.Text("system") == routeSystem
			if isMark {
				r = append(r, n.Text("code"))
			}
			return isMark
		})
	}
	return r
}

func (r route) addTo(resource *fhir.Node) {
	for _, mark := range r {
		resource.Ensure("meta").Add("tag").SetCoding(routeSystem, mark, "")
	}
}

// cutRoute returns the route in a syslog message's structured data, and the other groups.
func cutRoute(data string) (r route, others string) {
	start := strings.LastIndex(data, elementStart)
	if start < 0 {
		return nil, data
	}
	element, after, _ := strings.Cut(data[start:], "]")
	_, via, _ := strings.Cut(element, ` via="`)
	via, _, _ = strings.Cut(via, `"`)
	return strings.Fields(via), data[:start] + after
}

// element returns the structured data of the entry with an id.
func (r route) element(id string) string {
	return elementStart + `id="` + id + `" via="` + strings.Join(r, " ") + `"]`
}
