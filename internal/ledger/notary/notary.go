// Package notary holds the log's signing key. It signs checkpoints that never
// contradict one another, proves entries in them, and sends them off the machine.
package notary

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/proof"
)

var (
	// ErrWrongKey is wrapped when a key is not, or is no longer, the log's.
	ErrWrongKey = errors.New("the signing key is not the log's")
	// ErrContradiction is wrapped when the store no longer holds all that was signed.
	ErrContradiction = errors.New("the store contradicts the last signed checkpoint")
)

// Refused reports whether an error is a refusal to sign, which trying again will not cure.
func Refused(err error) bool {
	return errors.Is(err, ErrWrongKey) || errors.Is(err, ErrContradiction) || errors.Is(err, ErrDamaged)
}

// Config configures a Notary.
type Config struct {
	// KeyFile is made if neither it nor the log has a key yet.
	KeyFile string
	// CheckpointFile keeps the last checkpoint outside the store. Empty means beside the key.
	CheckpointFile string
	// Caller is who a new key's entry names.
	Caller selfaudit.Caller
}

// CheckpointPath returns the file that keeps the last checkpoint outside the store.
func (c Config) CheckpointPath() string { return cmp.Or(c.CheckpointFile, c.KeyFile+".checkpoint") }

func (c Config) checkpointFile() checkpointFile {
	return checkpointFile{path: c.CheckpointPath(), optional: c.CheckpointFile == ""}
}

// Notary signs for one log. It is safe for concurrent use, also beside other
// processes that have the same store and key.
type Notary struct {
	repo *repository.Repository
	key  *Key
	file checkpointFile

	// signing is a lock that a caller can stop waiting for. It guards last, lastRound and delay.
	signing *semaphore.Weighted
	rounds  atomic.Int64
	// last is the newest checkpoint that this node has signed, or has seen to be durable.
	last      Signed
	lastRound int64
	delay     signingDelay

	warnReadOnly sync.Once
}

// Signed is a checkpoint, with the handovers that lead to its key.
type Signed struct {
	proof.Checkpoint
	Handovers []string
}

// Open returns the notary of a repository. A log that has no key gets this one.
func Open(ctx context.Context, repo *repository.Repository, config Config) (*Notary, error) {
	register, err := readRegister(ctx, repo)
	if err != nil {
		return nil, err
	}
	key, err := ReadKey(config.KeyFile)
	if errors.Is(err, fs.ErrNotExist) && register.Current() != "" {
		return nil, fmt.Errorf("%w: there is no file %s, and the log is signed by %s", ErrWrongKey, config.KeyFile, register.Current())
	} else if errors.Is(err, fs.ErrNotExist) {
		if key, err = CreateKey(config.KeyFile, ""); errors.Is(err, fs.ErrExist) {
			key, err = ReadKey(config.KeyFile) // another node was first
		}
	}
	if err != nil {
		return nil, fmt.Errorf("the signing key: %w", err)
	}
	n := newNotary(repo, key, config)
	if register.Current() == "" {
		return n, n.registerFirst(ctx, config.Caller)
	}
	return n, register.check(key)
}

func newNotary(repo *repository.Repository, key *Key, config Config) *Notary {
	return &Notary{repo: repo, key: key, file: config.checkpointFile(), signing: semaphore.NewWeighted(1)}
}

// PublicKey returns the verifier key, in signed-note form.
func (n *Notary) PublicKey() string { return n.key.Public }

// Register returns the log's keys.
func (n *Notary) Register(ctx context.Context) (Register, error) { return readRegister(ctx, n.repo) }

func readRegister(ctx context.Context, repo *repository.Repository) (register Register, err error) {
	err = repo.View(ctx, func(r ledger.Reader) error {
		register, err = ReadRegister(r)
		return err
	})
	return register, err
}

// RefusalText starts what is logged and answered when signing is refused.
const RefusalText = "REFUSING TO SIGN"

// LogFailure logs why a checkpoint could not be signed.
func LogFailure(log *slog.Logger, err error) {
	if Refused(err) {
		log.Error(RefusalText+": events are still stored, but none is sealed. Run `auditkeep verify`, and see docs/guides/signing.md", "error", err)
	} else {
		log.Error("a checkpoint could not be signed", "error", err)
	}
}
