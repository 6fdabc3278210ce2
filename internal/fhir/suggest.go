package fhir

import (
	"slices"
	"strings"
)

// didYouMean returns a clause that offers the candidate nearest to name, or "" if none is near.
func didYouMean(name string, candidates []string) string {
	if len(name) > 64 {
		return ""
	}
	best := ""
	bestDistance := min(1+len(name)/4, 3) + 1
	for _, c := range candidates {
		if max(len(c)-len(name), len(name)-len(c)) >= bestDistance {
			continue
		}
		if d := editDistance(strings.ToLower(name), strings.ToLower(c)); d < bestDistance && d < len(name) {
			best = c
			bestDistance = d
		}
	}
	if best == "" {
		return ""
	}
	return "; did you mean `" + best + "`?"
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b string) int {
	older := make([]int, len(b)+1)
	old := make([]int, len(b)+1)
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range len(b) {
			replace := old[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}

// resourceNames returns the names of the resources that can have instances, sorted.
func (v Version) resourceNames() []string {
	var names []string
	for name, b := range v.catalog().blocks {
		if b.isResource() {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}
