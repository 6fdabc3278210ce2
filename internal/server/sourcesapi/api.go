// Package sourcesapi applies, shows and tries the settings of sources, alike on a store and through a server.
package sourcesapi

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"
)

// The routes.
const (
	Path     = "/api/sources"
	TestPath = Path + "/test"
)

// How many of the newest events settings are tried on.
const (
	DefaultRecent = 5000
	MaxRecent     = 100_000
)

// API is what can be done with the settings of one log.
type API interface {
	// Show returns the settings in force.
	Show(ctx context.Context) (Shown, error)
	// Apply puts settings in the place of those in force. It does not wait for the index.
	Apply(ctx context.Context, settings *sources.Settings) (Applied, error)
	// Test compares settings with those in force, on the newest events. It changes nothing, and is recorded as a reading.
	Test(ctx context.Context, settings *sources.Settings, recent int) (Tested, error)
}

// Shown is the settings in force.
type Shown struct {
	// Text is the file as it was applied.
	Text string `json:"text"`
	// Stale is the number of entries that are still to be derived again.
	Stale int64 `json:"stale"`
}

// Trial says what settings do to the newest events. It names no patient or user.
type Trial struct {
	Events  int           `json:"events"`
	Sources []sources.Use `json:"sources"`
	// Warnings name the settings that did nothing.
	Warnings []string `json:"warnings"`
}

// Applied is the result of Apply.
type Applied struct {
	Trial
	// Changed is false if the same text was in force already.
	Changed bool  `json:"changed"`
	Stale   int64 `json:"stale"`
}

// Tested is the result of Test.
type Tested struct {
	Trial
	// Differing counts the events that would read otherwise. Examples are the newest of them, a few for each source.
	Differing int       `json:"differing"`
	Examples  []Example `json:"examples"`
}

// Example is one event under the settings in force and under the tested ones.
type Example struct {
	ID     string  `json:"id"`
	Before Reading `json:"before"`
	After  Reading `json:"after"`
}

// Reading is what an event is taken to say.
type Reading struct {
	Source     string    `json:"source"`
	Sentence   string    `json:"sentence"`
	Patients   []string  `json:"patients"`
	User       string    `json:"user"`
	Time       time.Time `json:"time"`
	Disclosure bool      `json:"disclosure"`
	Emergency  bool      `json:"emergency"`
}

// Client is the API through a server.
type Client struct{ Server *apiclient.Client }

// Show implements API.
func (c Client) Show(ctx context.Context) (shown Shown, err error) {
	err = c.Server.GetJSON(ctx, Path, &shown)
	if err == nil && shown.Text == "" {
		err = apiclient.ErrNotOurs
	}
	return shown, err
}

// Apply implements API.
func (c Client) Apply(ctx context.Context, settings *sources.Settings) (applied Applied, err error) {
	err = c.Server.Post(ctx, Path, mediaType, strings.NewReader(settings.Text()), &applied)
	return applied, applied.checkOurs(err)
}

// Test implements API.
func (c Client) Test(ctx context.Context, settings *sources.Settings, recent int) (tested Tested, err error) {
	err = c.Server.Post(ctx, TestPath+"?recent="+strconv.Itoa(recent), mediaType, strings.NewReader(settings.Text()), &tested)
	return tested, tested.checkOurs(err)
}

const mediaType = "application/yaml"

// checkOurs keeps another site's 200 from passing for an answer.
func (t *Trial) checkOurs(err error) error {
	if err == nil && t.Sources == nil {
		return apiclient.ErrNotOurs
	}
	return err
}
