package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/throttle"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/review/report"
	"github.com/auditkeep/auditkeep/internal/server/metrics"
	"github.com/auditkeep/auditkeep/internal/server/rest"
	"github.com/auditkeep/auditkeep/internal/server/tuning"
)

// node is one running server.
type node struct {
	flags *serveFlags
	// out is for the few lines that a person or script needs: addresses and the first token.
	out      io.Writer
	log      *slog.Logger
	metrics  *metrics.Metrics
	throttle *throttle.Limit

	// config may be changed by a feature's configure, and rest by its start.
	config repository.Config
	rest   rest.Config

	repo   *repository.Repository
	auth   *access.Authenticator
	notary *notary.Notary
	// url is where the node listens. It is known from start on.
	url string

	workCtx  context.Context
	work     sync.WaitGroup
	cleanups []func()
	notices  []string
}

// background runs work until the node stops. The node waits for it after the
// last HTTP request and before it closes the log, so it can still append then.
func (n *node) background(work func(context.Context)) { n.work.Go(func() { work(n.workCtx) }) }

// atExit runs cleanup after the store is closed.
func (n *node) atExit(cleanup func()) { n.cleanups = append(n.cleanups, cleanup) }

// announce adds a line to what is printed once the node is ready, after its address.
func (n *node) announce(format string, args ...any) {
	n.notices = append(n.notices, fmt.Sprintf(format, args...))
}

func newNode(flags *serveFlags, out, messages io.Writer) *node {
	return &node{
		flags: flags, out: out, log: flags.log.logger(messages),
		metrics: metrics.New(release()), throttle: throttle.New(int(flags.rateLimit)),
	}
}

func serve(cmd *cobra.Command, flags *serveFlags) error {
	tuning.ForServing()
	n := newNode(flags, cmd.OutOrStdout(), cmd.ErrOrStderr())
	for _, name := range unknownVariables(cmd.Root()) {
		n.log.Warn("this environment variable is no setting of any command", "name", name)
	}
	defer func() {
		for _, cleanup := range slices.Backward(n.cleanups) {
			cleanup()
		}
	}()
	if err := n.configure(cmd.ErrOrStderr()); err != nil {
		return err
	}
	listener, err := n.listen()
	if err != nil {
		return err
	}
	defer listener.Close()
	return withRepository(cmd.Context(), flags.store.open, n.config, func(repo *repository.Repository) error {
		n.repo = repo
		return n.run(cmd.Context(), func(ctx context.Context) error { return n.serveHTTP(ctx, listener) })
	})
}

func (n *node) configure(messages io.Writer) (err error) {
	f := n.flags
	for _, feature := range f.features.all() {
		if err := feature.configure(n); err != nil {
			return err
		}
	}
	if err := f.check(); err != nil {
		return err
	}
	n.config.Ledger.QueueBytes = int64(f.maxQueueBytes)
	n.config.Ledger.RetryWindow = int64(f.retryWindow)
	n.config.Ledger.Log = n.log
	n.config.Ledger.OnCommit = n.metrics.Commit
	n.config.Intake, err = f.intake.intake(messages)
	return err
}

// run starts the features, calls serve until ctx ends, and stops them.
func (n *node) run(ctx context.Context, serve func(context.Context) error) (err error) {
	var stopWork context.CancelFunc
	n.workCtx, stopWork = context.WithCancel(context.WithoutCancel(ctx))
	started := false
	defer func() {
		stopWork()
		n.work.Wait()
		if started {
			err = errors.Join(err, n.recordStop(ctx))
			n.flags.features.checkpoints.signLast(ctx, n)
		}
	}()
	if err := n.start(ctx); err != nil {
		return err
	}
	started = true
	fmt.Fprintf(n.out, "Auditkeep is listening on %s\n", n.url)
	for _, notice := range n.notices {
		fmt.Fprintln(n.out, notice)
	}
	return serve(ctx)
}

func (n *node) start(ctx context.Context) (err error) {
	f := n.flags
	f.access.Tokens = n.repo
	if n.auth, err = access.NewAuthenticator(f.access); err != nil {
		return err
	}
	if n.notary, err = f.key.notary(ctx, &f.store, n.repo); err != nil {
		return err
	}
	n.rest.Routes = rest.ReportRoutes(report.New(n.repo, n.notary))
	n.rest.Repository, n.rest.Authenticator, n.rest.PublicURL, n.rest.Release = n.repo, n.auth, f.publicURL, release()
	n.rest.Metrics = n.metrics
	n.rest.Throttle = n.throttle
	n.rest.MaxRequestBytes = int64(f.maxRequestBytes)
	n.rest.MaxEntries = int(f.maxEntries)
	n.rest.Search = search.Options{
		Zone: f.zone.location(), MaxValues: int(f.maxSearchValues), DefaultCount: int(min(f.pageSize, f.maxPageSize)), MaxCount: int(f.maxPageSize),
	}
	n.background(n.repo.MaintainIndex)
	for _, feature := range f.features.all() {
		if err := feature.start(ctx, n); err != nil {
			return err
		}
	}
	start := selfaudit.Activity{Type: selfaudit.ApplicationActivity, Subtype: selfaudit.ApplicationStart, Action: "E", Caller: localCaller(), Endpoint: n.url}
	start.Details = []selfaudit.Detail{{Name: "release", Value: release()}}
	if f.access.NoAuth {
		start.Description = "started without authentication"
	}
	if err := n.repo.Record(ctx, start); err != nil {
		return fmt.Errorf("recording the start: %w", err)
	}
	return n.createFirstToken(ctx)
}

func (n *node) createFirstToken(ctx context.Context) error {
	if n.flags.access.NoAuth {
		return nil
	}
	secret, token, err := access.NewToken("admin", access.Admin, "", time.Now())
	if err != nil {
		return err
	}
	added, err := n.repo.AddFirstToken(ctx, token, localCaller())
	if added && err == nil {
		n.announce("Admin token (shown this once): %s", secret)
	}
	return err
}

func (n *node) recordStop(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), n.flags.shutdownTimeout)
	defer cancel()
	n.repo.SummariseRefusals()
	stop := selfaudit.Activity{Type: selfaudit.ApplicationActivity, Subtype: selfaudit.ApplicationStop, Action: "E", Caller: localCaller(), Endpoint: n.url}
	if err := n.repo.Record(ctx, stop); err != nil && !errors.Is(err, ledger.ErrFull) {
		return fmt.Errorf("recording the stop: %w", err)
	}
	return nil
}
