package main

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
)

// byteSize is a flag such as 4MiB.
type byteSize int64

func (b *byteSize) Set(text string) error {
	size, err := humanize.ParseBytes(text)
	if err != nil || size == 0 || size > math.MaxInt64/4 {
		return errors.New("use a size such as 65536, 512KiB or 4MiB")
	}
	*b = byteSize(size)
	return nil
}

func (b *byteSize) String() string {
	return strings.NewReplacer(".0 ", "", " ", "").Replace(humanize.IBytes(uint64(*b)))
}
func (b *byteSize) Type() string { return "size" }

// count is a flag that is at least 1.
type count int

func (c *count) Set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return errors.New("use a whole number from 1")
	}
	*c = count(n)
	return nil
}

func (c *count) String() string { return strconv.Itoa(int(*c)) }
func (c *count) Type() string   { return "number" }

// zoneValue is a time zone flag. Its zero value is UTC.
type zoneValue struct{ zone *time.Location }

func (z *zoneValue) Set(name string) (err error) {
	z.zone, err = intake.ParseZone(name)
	return err
}

func (z *zoneValue) location() *time.Location {
	if z.zone == nil {
		return time.UTC
	}
	return z.zone
}

func (z *zoneValue) String() string { return z.location().String() }
func (z *zoneValue) Type() string   { return "zone" }

// choice is a flag with a few allowed words, of which the first is the default.
type choice struct {
	value   string
	allowed []string
}

func newChoice(allowed ...string) *choice { return &choice{allowed[0], allowed} }

func (c *choice) Set(text string) error {
	if !slices.Contains(c.allowed, text) {
		return errors.New("use one of " + strings.Join(c.allowed, ", "))
	}
	c.value = text
	return nil
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return "string" }

// fhirVersionValue is a FHIR version flag. Its zero value means that none was given.
type fhirVersionValue struct{ version fhir.Version }

func (v *fhirVersionValue) Set(text string) (err error) {
	v.version, err = fhir.ParseVersion(text)
	return err
}

func (v *fhirVersionValue) String() string {
	if v.version == 0 {
		return ""
	}
	return v.version.String()
}

func (v *fhirVersionValue) Type() string { return "version" }

// periodValue is a flag such as 7y.
type periodValue struct{ retention.Period }

func (p *periodValue) Set(text string) (err error) {
	p.Period, err = retention.ParsePeriod(text)
	return err
}

func (p *periodValue) Type() string { return "period" }
