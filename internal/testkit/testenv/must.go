package testenv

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
