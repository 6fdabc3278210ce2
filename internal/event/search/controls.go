package search

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// SummaryMode is the value of _summary; "" if there is none.
type SummaryMode string

// The values of _summary.
const (
	SummaryTrue  SummaryMode = "true"
	SummaryText  SummaryMode = "text"
	SummaryData  SummaryMode = "data"
	SummaryCount SummaryMode = "count"
	SummaryFalse SummaryMode = "false"
)

// TotalMode is the value of _total; "" if there is none.
type TotalMode string

// The values of _total.
const (
	TotalNone     TotalMode = "none"
	TotalEstimate TotalMode = "estimate"
	TotalAccurate TotalMode = "accurate"
)

// isControl is true of the parameters that shape the result and select nothing.
func (p *parser) isControl(name string) bool {
	switch name {
	case "_count", "_sort", "_summary", "_elements", "_total", "_cursor", "_format", "_pretty":
		return true
	}
	return name == "_offset" && p.MaxOffset > 0
}

func (p *parser) control(param Param) (err error) {
	if param.Value == "" {
		return nil
	}
	if earlier, seen := p.controls[param.Name]; seen && earlier == param.Value {
		return nil
	} else if seen && param.Name != "_elements" && param.Name != "_sort" {
		return errors.New("it is given twice with different values")
	}
	p.controls[param.Name] = param.Value
	r := &p.request
	switch param.Name {
	case "_cursor":
		r.Cursor = param.Value
		return nil
	case "_offset":
		r.Offset, err = parseOffset(param.Value, p.MaxOffset)
		return err
	case "_count":
		r.Count, err = parseCount(param.Value, p.MaxCount)
		param.Value = strconv.Itoa(r.Count)
	case "_sort":
		err = p.sort(param.Value)
	case "_summary":
		r.Summary, err = oneOf(param.Value, SummaryTrue, SummaryText, SummaryData, SummaryCount, SummaryFalse)
	case "_total":
		r.Total, err = oneOf(param.Value, TotalNone, TotalEstimate, TotalAccurate)
	case "_elements":
		err = p.elements(param.Value)
	}
	r.Used = append(r.Used, param)
	return err
}

// parseCount lowers a count that is too high, as FHIR has it; the self link shows the count used.
func parseCount(value string, highest int) (int, error) {
	count, err := strconv.ParseUint(value, 10, 31)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0, fmt.Errorf("%s is not a whole number of 0 or more", quote(value))
	}
	return min(int(count), highest), nil
}

func parseOffset(value string, highest int) (int, error) {
	offset, err := parseCount(value, highest+1)
	if offset > highest {
		return 0, fmt.Errorf("it is above the limit of %d: follow the next links, or narrow the search by date", highest)
	}
	return offset, err
}

func oneOf[T ~string](value string, allowed ...T) (T, error) {
	if slices.Contains(allowed, T(value)) {
		return T(value), nil
	}
	return "", fmt.Errorf("%s is not one of %v", quote(value), allowed)
}

func parseBool(value string) (bool, error) {
	value, err := oneOf(value, "true", "false")
	return value == "true", err
}

// elements accepts names that AuditEvent lacks, since a client may use one list for several versions.
func (p *parser) elements(list string) error {
	for given := range strings.SplitSeq(list, ",") {
		given = strings.TrimSpace(given)
		if given == "" {
			continue
		}
		name := strings.TrimSuffix(strings.TrimPrefix(given, "AuditEvent."), "[x]")
		if !isID(name) || strings.ContainsAny(name, ".-") {
			return fmt.Errorf("%s is not the name of a top-level element, such as recorded", quote(given))
		}
		p.request.Elements = append(p.request.Elements, name)
	}
	return nil
}
