package node

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/server/console"
	"github.com/auditkeep/auditkeep/internal/synthetic/demo"
)

// demoFeature serves a synthetic hospital from a temporary folder.
type demoFeature struct{ demo *demo.Demo }

// configure keeps the demo away from a real log, whose settings may be in the environment or a file.
func (f *demoFeature) configure(n *node) error {
	if !n.config.Demo {
		return nil
	}
	if flag := flagThatReachesOutside(&n.config); flag != "" {
		return fmt.Errorf("--demo cannot be combined with --%s, which would let synthetic data or its settings reach something real", flag)
	}
	dir, err := os.MkdirTemp("", "auditkeep-demo-")
	if err != nil {
		return fmt.Errorf("--demo: %w", err)
	}
	n.atExit(func() {
		if err := os.RemoveAll(dir); err != nil {
			n.log.Warn("the demo's folder could not be removed", "error", err)
		}
	})
	f.demo = demo.New(time.Now(), n.config.Zone)
	n.repoConfig.Ledger.Now = f.demo.Now
	n.config.Store = Store{Folder: dir}
	n.config.Key = Key{}
	return nil
}

// flagThatReachesOutside returns a flag that is set and sends something to another system, if there is one.
func flagThatReachesOutside(c *Config) string {
	switch {
	case len(c.Forward.URLs) > 0:
		return "forward"
	case len(c.Detect.Webhooks) > 0:
		return "webhook"
	case len(c.Checkpoints.Publish) > 0:
		return "publish"
	case len(c.Checkpoints.Witnesses) > 0:
		return "witness"
	case c.Retention.DB != "":
		return "retention-db"
	}
	return ""
}

func (f *demoFeature) start(ctx context.Context, n *node) error {
	if !n.config.Demo {
		return nil
	}
	n.log.Info("filling the demo with synthetic people and events")
	if err := f.demo.FillDirectory(ctx, n.directory); err != nil {
		return fmt.Errorf("filling the demo's directory: %w", err)
	}
	if err := f.demo.Fill(ctx, n.repo, n.detection); err != nil {
		return fmt.Errorf("filling the demo: %w", err)
	}
	secret, token, err := access.NewToken("demo", access.Admin, "", time.Now())
	if err != nil {
		return err
	}
	n.announce("This is a demo: all of its data is synthetic, and is erased when it stops.")
	n.announce("Sign in: %s%s", browsable(n.publicURL()), console.SignInLink(secret))
	n.announce("Admin token for the API: %s", secret)
	return n.repo.AddToken(ctx, token, LocalCaller())
}

// browsable replaces the address that means "all of this machine's" with one that a browser can open.
func browsable(root string) string {
	return strings.NewReplacer("//[::]:", "//localhost:", "//0.0.0.0:", "//localhost:").Replace(strings.TrimRight(root, "/"))
}
