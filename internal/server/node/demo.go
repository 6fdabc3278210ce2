package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/server/console"
	"github.com/auditkeep/auditkeep/internal/synthetic/demo"
)

// demoFeature serves a synthetic hospital from a temporary folder.
type demoFeature struct {
	on    bool
	flags *pflag.FlagSet
	demo  *demo.Demo
}

func (f *demoFeature) addFlags(flags *pflag.FlagSet) {
	f.flags = flags
	flags.BoolVar(&f.on, "demo", false, "serve a synthetic hospital from a temporary folder, and print a sign-in link")
}

// configure keeps the demo away from a real log, whose settings may be in the environment or a file.
func (f *demoFeature) configure(n *node) error {
	if !f.on {
		return nil
	}
	for _, outlet := range []string{"forward", "webhook", "publish", "witness", "retention-db"} {
		if f.flags.Changed(outlet) {
			return fmt.Errorf("--demo cannot be combined with --%s, which would let synthetic data or its settings reach something real", outlet)
		}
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
	if f.demo, err = demo.New(time.Now(), n.flags.zone.location()); err != nil {
		return err
	}
	n.config.Ledger.Now = f.demo.Now
	n.flags.store = storeFlags{data: dir}
	n.flags.features.console.config.Demo = true
	n.flags.key = keyFlags{}
	return nil
}

func (f *demoFeature) start(ctx context.Context, n *node) error {
	if !f.on {
		return nil
	}
	n.log.Info("filling the demo with synthetic events")
	detection := &n.flags.features.detect.config
	detection.Roster, detection.Zone = cmp.Or(detection.Roster, f.demo.Staff), n.flags.zone.location()
	if err := f.demo.Fill(ctx, n.repo, *detection); err != nil {
		return fmt.Errorf("filling the demo: %w", err)
	}
	secret, token, err := access.NewToken("demo", access.Admin, "", time.Now())
	if err != nil {
		return err
	}
	n.announce("This is a demo: all of its data is synthetic, and is erased when it stops.")
	n.announce("Sign in: %s%s", browsable(cmp.Or(n.flags.publicURL, n.url)), console.SignInLink(secret))
	n.announce("Admin token for the API: %s", secret)
	return n.repo.AddToken(ctx, token, localCaller())
}

// browsable replaces the address that means "all of this machine's" with one that a browser can open.
func browsable(root string) string {
	return strings.NewReplacer("//[::]:", "//localhost:", "//0.0.0.0:", "//localhost:").Replace(strings.TrimRight(root, "/"))
}
