package tlsconf

import (
	"crypto/sha256"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"
)

// reloadInterval is the least time between two looks at the files.
const reloadInterval = time.Second

// reloading is a value read from files, and read again on use once they have changed.
type reloading[T any] struct {
	paths []string
	load  func() (T, error)
	log   *slog.Logger

	mu      sync.Mutex
	value   T // the last that loaded without error
	sums    [][sha256.Size]byte
	checked time.Time
}

func newReloading[T any](log *slog.Logger, load func() (T, error), paths ...string) (*reloading[T], error) {
	if log == nil {
		log = slog.Default()
	}
	r := &reloading[T]{paths: paths, load: load, log: log, sums: sumFiles(paths), checked: time.Now()}
	var err error
	r.value, err = load()
	return r, err
}

func (r *reloading[T]) get() T {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.checked) < reloadInterval {
		return r.value
	}
	r.checked = time.Now()
	sums := sumFiles(r.paths)
	if slices.Equal(sums, r.sums) {
		return r.value
	}
	r.sums = sums
	if value, err := r.load(); err != nil {
		r.log.Error("the changed TLS files cannot be used, so the old ones stay in use", "error", err)
	} else {
		r.value = value
		r.log.Info("reloaded the TLS files")
	}
	return r.value
}

// sumFiles hashes the files' content to detect a change, because deployment tools often keep a file's time and size.
func sumFiles(paths []string) [][sha256.Size]byte {
	sums := make([][sha256.Size]byte, len(paths))
	for i, path := range paths {
		if data, err := os.ReadFile(path); err == nil {
			sums[i] = sha256.Sum256(data)
		}
	}
	return sums
}
