package verify

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/proof"
)

var errRefusing = errors.New("the server refuses to sign its log")

// Server is a running repository, which is not trusted.
type Server struct{ *apiclient.Client }

// current is a server's newest checkpoint, with a good signature.
type current struct {
	proof.Checkpoint
	// keys are the pinned key and those that it handed over to.
	keys   *proof.Keys
	server Server
}

// current fetches a checkpoint, and checks it against the pinned public key.
func (s Server) current(ctx context.Context, publicKey string) (*current, error) {
	signed, err := s.get(ctx, "/log/checkpoint")
	if err != nil {
		return nil, err
	}
	var register notary.Register
	if err := s.getJSON(ctx, "/log/keys", &register); err != nil {
		return nil, err
	}
	keys, err := proof.NewKeys(publicKey, register.Handovers()...)
	if err != nil {
		return nil, err
	}
	c, err := keys.Open(signed)
	if err != nil {
		return nil, fmt.Errorf("the server's answer: %w", err)
	}
	return &current{c, keys, s}, nil
}

// extends checks that the server's log still holds all of an earlier checkpoint.
func (c *current) extends(ctx context.Context, earlier proof.Checkpoint) error {
	var p proof.Consistency
	if earlier.Origin == c.Origin && earlier.Size > 0 && earlier.Size < c.Size {
		if err := c.server.getJSON(ctx, fmt.Sprintf("/log/consistency?from=%d&to=%d", earlier.Size, c.Size), &p); err != nil {
			return err
		}
	}
	return p.Verify(earlier, c.Checkpoint)
}

// checkWitness checks that the log extends a checkpoint that the witness cosigned.
func (c *current) checkWitness(ctx context.Context, v *Verdict, witnessed notary.Witnessed, witness notary.WitnessKey) error {
	for _, signed := range witnessed.Checkpoints {
		at, err := witness.Cosigned([]byte(signed))
		if err != nil {
			continue
		}
		earlier, err := c.keys.Open([]byte(signed))
		if err == nil {
			err = c.extends(ctx, earlier)
		}
		if err == nil {
			v.note("%s cosigned the first %d entries at %s", witness.Name(), earlier.Size, at.UTC().Format(time.RFC3339))
		}
		return err
	}
	return fmt.Errorf("%w: the server has no checkpoint that the witness %s cosigned", proof.ErrInvalid, witness.Name())
}

func (s Server) getJSON(ctx context.Context, path string, answer any) error {
	body, err := s.get(ctx, path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(body, answer); err != nil {
		return fmt.Errorf("the answer of %s is malformed: %w", path, err)
	}
	return nil
}

func (s Server) get(ctx context.Context, path string) ([]byte, error) {
	body, err := s.GetSmall(ctx, path)
	answer, ok := errors.AsType[*apiclient.Error](err)
	if !ok {
		return body, err
	}
	for _, issue := range answer.Issues {
		if answer.Status == http.StatusServiceUnavailable && strings.Contains(issue.Message, notary.RefusalText) {
			return nil, fmt.Errorf("%w: %.400q", errRefusing, issue.Message)
		}
	}
	return nil, fmt.Errorf("%s: %w", path, err)
}
