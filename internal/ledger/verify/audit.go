package verify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/durable"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/proof"
)

// Audit is a check by someone who has the public key and no store: of a file, of a server, or of both.
type Audit struct {
	PublicKey string
	// File is evidence, a proof or a checkpoint. With a Server, the log must still hold it.
	File   io.Reader
	Server *Server
	// SavedFile holds the last checkpoint that the auditor saw. A check of a Server advances it.
	SavedFile string
	// Witnesses must each have cosigned.
	Witnesses []notary.WitnessKey
}

// Verdict is the result of an Audit.
type Verdict struct {
	OK bool `json:"ok"`
	// Failure says why it is not OK.
	Failure string `json:"failure,omitzero"`
	// Origin, Size and Root are those of the newest checkpoint with a good signature.
	Origin string     `json:"origin,omitzero"`
	Size   int64      `json:"size"`
	Root   proof.Hash `json:"root,omitzero"`
	// Notes say what was established.
	Notes []string `json:"notes"`
}

func (v *Verdict) note(format string, args ...any) {
	v.Notes = append(v.Notes, fmt.Sprintf(format, args...))
}

func (v *Verdict) reached(c proof.Checkpoint) {
	v.Origin = c.Origin
	v.Size = c.Size
	v.Root = c.Root
}

// Run checks. An error means that it could not.
func (a Audit) Run(ctx context.Context) (Verdict, error) {
	v := Verdict{Notes: []string{}}
	err := a.run(ctx, &v)
	if errors.Is(err, proof.ErrInvalid) || errors.Is(err, errRefusing) {
		v.Failure = err.Error()
		return v, nil
	}
	v.OK = err == nil
	return v, err
}

func (a Audit) run(ctx context.Context, v *Verdict) (err error) {
	var file proved
	if a.File != nil {
		if file, err = checkFile(a.File, a.PublicKey); err != nil {
			return err
		}
		v.reached(file.Checkpoint)
		v.note("%s", file.what)
	}
	if a.Server != nil {
		return a.checkServer(ctx, v, file.Checkpoint)
	}
	for _, witness := range a.Witnesses {
		at, err := witness.Cosigned(file.Note)
		if err != nil {
			return err
		}
		v.note("%s cosigned it at %s", witness.Name(), at.UTC().Format(time.RFC3339))
	}
	return a.compareOffline(v, file.Checkpoint)
}

// compareOffline can compare two checkpoints only if they have the same size, since it has no server to ask for a proof.
func (a Audit) compareOffline(v *Verdict, c proof.Checkpoint) error {
	if a.SavedFile == "" {
		return nil
	}
	text, err := notary.ReadText(a.SavedFile)
	if err != nil {
		return err
	}
	saved, err := proof.ParseCheckpoint(text)
	if err != nil {
		return fmt.Errorf("%s: %w", a.SavedFile, err)
	} else if saved.Origin == c.Origin && saved.Size != c.Size {
		return fmt.Errorf("the file's checkpoint has %d entries and the saved one %d: add --server, which can prove that they agree", c.Size, saved.Size)
	}
	if err := (proof.Consistency{}).Verify(saved, c); err != nil {
		return err
	}
	v.note("its checkpoint is the one saved in %s", a.SavedFile)
	return nil
}

func (a Audit) checkServer(ctx context.Context, v *Verdict, ofFile proof.Checkpoint) error {
	// All that the log must extend is read before its checkpoint, so that none of it is newer.
	var saved []byte
	var witnessed notary.Witnessed
	var err error
	if a.SavedFile != "" {
		if saved, err = notary.ReadText(a.SavedFile); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if len(a.Witnesses) > 0 {
		if err := a.Server.getJSON(ctx, "/log/witnessed", &witnessed); err != nil {
			return err
		}
	}
	now, err := a.Server.current(ctx, a.PublicKey)
	if err != nil {
		return err
	}
	v.reached(now.Checkpoint)
	if newest := now.keys.Newest(); newest != a.PublicKey {
		v.note("the pinned key has handed over to %s: pin that one from now on", newest)
	}
	if ofFile.Note != nil {
		if err := now.extends(ctx, ofFile); err != nil {
			return err
		}
		v.note("the log extends the file's checkpoint of %d entries", ofFile.Size)
	}
	for _, witness := range a.Witnesses {
		if err := now.checkWitness(ctx, v, witnessed, witness); err != nil {
			return err
		}
	}
	return a.advance(ctx, v, now, saved)
}

func (a Audit) advance(ctx context.Context, v *Verdict, now *current, saved []byte) error {
	switch {
	case a.SavedFile == "":
		v.note("no earlier checkpoint is kept: with --checkpoint FILE, later runs prove that nothing was rewritten")
		return nil
	case len(bytes.TrimSpace(saved)) == 0:
		v.note("first run: there was no checkpoint in %s to compare with", a.SavedFile)
	default:
		earlier, err := now.keys.Open(saved)
		if err == nil {
			err = now.extends(ctx, earlier)
		}
		// Two signed checkpoints that contradict each other are proof for anyone.
		if conflict := a.SavedFile + ".conflict"; errors.Is(err, proof.ErrInvalid) && durable.Replace(conflict, now.Note) == nil {
			v.note("%s is unchanged, and the server's checkpoint is in %s: keep both", a.SavedFile, conflict)
		}
		if err != nil {
			return fmt.Errorf("against %s: %w", a.SavedFile, err)
		}
		v.note("the log extends the saved checkpoint of %d entries", earlier.Size)
	}
	if err := durable.Replace(a.SavedFile, now.Note); err != nil {
		return fmt.Errorf("saving the checkpoint: %w", err)
	}
	return nil
}
