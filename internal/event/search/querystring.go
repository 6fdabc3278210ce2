package search

import (
	"errors"
	"net/url"
	"strings"
)

// Param is one name=value of a query, after percent-decoding.
type Param struct{ Name, Value string }

// SplitQuery decodes a URL's query or a form, keeping the order.
func SplitQuery(raw string) ([]Param, error) {
	var params []Param
	for pair := range strings.SplitSeq(raw, "&") {
		if pair == "" {
			continue
		}
		rawName, rawValue, _ := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if nameErr != nil || valueErr != nil {
			return nil, &Error{rawName, errors.New(`a "%" is not followed by two hexadecimal digits: write a percent sign as %25`)}
		}
		params = append(params, Param{name, value})
	}
	return params, nil
}

// JoinQuery is the inverse of SplitQuery.
func JoinQuery(params []Param) string {
	pairs := make([]string, len(params))
	for i, p := range params {
		pairs[i] = url.QueryEscape(p.Name) + "=" + url.QueryEscape(p.Value)
	}
	return strings.Join(pairs, "&")
}
