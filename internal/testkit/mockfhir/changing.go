package mockfhir

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Changing is a FHIR server whose synthetic patients can change, and which pages by offset as many real ones do.
// It has no other resource type. Set its members while it is idle.
type Changing struct {
	PageSize int
	// IgnoresSort makes it answer in the order in which patients were made, and RefusesSort with 400.
	IgnoresSort, RefusesSort bool
	IgnoresLastUpdated       bool
	HasNoHistory             bool
	// Ahead is how far its Date header is ahead of the present.
	Ahead time.Duration
	// Before, if set, sees each request for patients first, and may answer it.
	Before func(http.ResponseWriter, *http.Request) (answered bool)

	mu       sync.Mutex
	patients []patientVersion
	history  []patientVersion
}

type patientVersion struct {
	id, name  string
	updated   time.Time
	isDeleted bool
}

// Put makes or changes a patient.
func (c *Changing) Put(id, name string, updated time.Time) {
	c.change(patientVersion{id: id, name: name, updated: updated})
}

// Delete deletes a patient.
func (c *Changing) Delete(id string, updated time.Time) {
	c.change(patientVersion{id: id, updated: updated, isDeleted: true})
}

func (c *Changing) change(v patientVersion) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.history = slices.Insert(c.history, 0, v)
	at := slices.IndexFunc(c.patients, func(p patientVersion) bool { return p.id == v.id })
	if at < 0 {
		c.patients = append(c.patients, v)
	} else {
		c.patients[at] = v
	}
}

func (v patientVersion) entry(base string) string {
	updated := v.updated.UTC().Format(time.RFC3339Nano)
	if v.isDeleted {
		return fmt.Sprintf(`{"request":{"method":"DELETE","url":"Patient/%s"},"response":{"status":"204","lastModified":%q}}`, v.id, updated)
	}
	return fmt.Sprintf(`{"fullUrl":"%s/Patient/%s","resource":{"resourceType":"Patient","id":%[2]q,"meta":{"lastUpdated":%q},"name":[{"text":%q}]}}`,
		base, v.id, updated, v.name)
}

// ServeHTTP serves the base /fhir.
func (c *Changing) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	isHistory := r.URL.Path == "/fhir/Patient/_history" && !c.HasNoHistory
	if r.URL.Path != "/fhir/Patient" && !isHistory {
		http.NotFound(w, r)
		return
	}
	if c.Before != nil && c.Before(w, r) {
		return
	}
	query := r.URL.Query()
	if c.RefusesSort && query.Has("_sort") {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	found := c.find(isHistory, query.Get("_since")+strings.TrimPrefix(query.Get("_lastUpdated"), "ge"), query.Get("_sort"))
	offset, _ := strconv.Atoi(query.Get("_offset"))
	var entries []string
	for _, v := range found[min(offset, len(found)):min(offset+c.PageSize, len(found))] {
		entries = append(entries, v.entry("http://"+r.Host+"/fhir"))
	}
	link := ""
	if offset+c.PageSize < len(found) {
		query.Set("_offset", strconv.Itoa(offset+c.PageSize))
		link = fmt.Sprintf(`{"relation":"next","url":"%s?%s"}`, r.URL.Path, query.Encode())
	}
	w.Header().Set("Date", time.Now().Add(c.Ahead).UTC().Format(http.TimeFormat))
	fmt.Fprintf(w, `{"resourceType":"Bundle","link":[%s],"entry":[%s]}`, link, strings.Join(entries, ","))
}

func (c *Changing) find(isHistory bool, sinceText, order string) []patientVersion {
	c.mu.Lock()
	defer c.mu.Unlock()
	since, _ := time.Parse(time.RFC3339, sinceText)
	if isHistory {
		return slices.DeleteFunc(slices.Clone(c.history), func(v patientVersion) bool { return v.updated.Before(since) })
	}
	found := slices.DeleteFunc(slices.Clone(c.patients), func(v patientVersion) bool {
		return v.isDeleted || v.updated.Before(since) && !c.IgnoresLastUpdated
	})
	if order != "" && !c.IgnoresSort {
		slices.SortStableFunc(found, func(a, b patientVersion) int { return a.updated.Compare(b.updated) })
		if order[0] == '-' {
			slices.Reverse(found)
		}
	}
	return found
}
