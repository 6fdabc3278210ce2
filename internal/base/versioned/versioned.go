// Package versioned reads and writes stored records that carry the version of their format,
// so that what a later release wrote is refused and never misread.
package versioned

import (
	"encoding/json"
	"errors"
	"fmt"
)

var (
	// ErrNewer is wrapped by errors about data that a later release wrote.
	ErrNewer = errors.New("written by a newer release of Auditkeep")
	// ErrDamaged is wrapped by errors about a record that no release wrote.
	ErrDamaged = errors.New("damaged")
)

// Format is one kind of record.
type Format struct {
	// Name is used in errors, as in "a session was written by a newer release".
	Name string
	// Version is the one that this release writes. Versions start at 1, and earlier ones stay readable.
	Version int
}

// Check returns an error unless this release can read a record of that version.
func (f Format) Check(version int) error {
	switch {
	case version > f.Version:
		return fmt.Errorf("%s was %w", f.Name, ErrNewer)
	case version < 1:
		return fmt.Errorf("%s is %w: it has no version", f.Name, ErrDamaged)
	}
	return nil
}

// Header starts a binary record: one byte, its version.
func (f Format) Header() []byte { return []byte{byte(f.Version)} }

// Body returns what follows the Header of a binary record.
func (f Format) Body(record []byte) ([]byte, error) {
	if len(record) == 0 {
		return nil, f.Check(0)
	}
	if err := f.Check(int(record[0])); err != nil {
		return nil, err
	}
	return record[1:], nil
}

// JSON is a kind of record that is a JSON object: "version", and then the members of the struct T.
type JSON[T any] Format

// Encode returns a value's record.
func (f JSON[T]) Encode(value *T) ([]byte, error) {
	object, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	record := fmt.Appendf(make([]byte, 0, len(object)+16), `{"version":%d`, f.Version)
	if len(object) > len("{}") {
		record = append(record, ',')
	}
	return append(record, object[1:]...), nil
}

// Decode returns a record's value. The error wraps ErrNewer or ErrDamaged.
func (f JSON[T]) Decode(record []byte) (*T, error) {
	// The version is read first and alone, since a later one may give a member another type.
	var head struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(record, &head); err != nil {
		return nil, f.damaged(err)
	}
	if err := Format(f).Check(head.Version); err != nil {
		return nil, err
	}
	value := new(T)
	if err := json.Unmarshal(record, value); err != nil {
		return nil, f.damaged(err)
	}
	return value, nil
}

func (f JSON[T]) damaged(cause error) error {
	return fmt.Errorf("%s is %w: %w", f.Name, ErrDamaged, cause)
}
