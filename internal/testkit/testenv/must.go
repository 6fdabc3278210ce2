package testenv

import "testing"

// Failer is a testing.TB, or the T of a property test.
type Failer interface {
	Helper()
	Fatal(args ...any)
}

// Check ends the test at an error.
func Check(t Failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must returns the value of a call that cannot fail in a sound test. It panics at an error, since
// Go lets no further argument stand beside a call with two results.
func Must[T any](value T, err error) T {
	MustSucceed(err)
	return value
}

// MustSucceed is Must for a call that has no value. Where the test is at hand, use Check.
func MustSucceed(err error) {
	if err != nil {
		panic(err)
	}
}

// Equal fails the test, and lets it go on, unless a value is the one wanted.
func Equal[T comparable](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if got != want {
		tb.Errorf("%s:\n got %v\nwant %v", what, got, want)
	}
}
