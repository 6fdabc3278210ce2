// Package node joins a store, its log and the doors into one running server.
//
// Run takes a node through four steps:
//
//  1. Configure. Settings are checked and addresses are taken. The store is not open yet, so a
//     mistake leaves no trace in the log.
//  2. Start. The store is opened, each feature adds its routes and background work, and the start is recorded.
//  3. Serve, until the context ends.
//  4. Stop. Requests finish, then background work; the stop is recorded and signed, and the store is closed.
//
// To add a feature, write a file like bulk.go, give its settings a field in Config, list it in
// newFeatures, and add its flags in cmd/auditkeep/serve_features.go.
//
// Commands that work straight on a store open it as a node does, with Store, Key and WithRepository.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/throttle"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/files/importer"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/report"
	"github.com/auditkeep/auditkeep/internal/server/metrics"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// node is one running server.
type node struct {
	config   Config
	features []feature
	log      *slog.Logger
	metrics  *metrics.Metrics
	throttle *throttle.Limit

	// A feature's configure may change config, repoConfig, detection and roster. Its start may change rest.
	repoConfig repository.Config
	detection  detect.Config
	roster     []people.Card
	rest       rest.Config

	// These are set before any feature starts.
	repo   *repository.Repository
	auth   *access.Authenticator
	notary *notary.Notary
	// directory has the roster's cards beside those in the store.
	directory *directory.Directory
	// url is where the node listens.
	url string

	workCtx   context.Context
	work      sync.WaitGroup
	stopHooks []func(context.Context)
	cleanups  []func()
	notices   []string
}

// addRoutes serves routes beside the FHIR API.
func (n *node) addRoutes(routes ...rest.Route) { n.rest.Routes = append(n.rest.Routes, routes...) }

// publicURL returns the address that callers use.
func (n *node) publicURL() string { return cmp.Or(n.config.PublicURL, n.url) }

// background runs work until the node stops. The node waits for it after the
// last HTTP request and before it closes the log, so it can still append then.
func (n *node) background(work func(context.Context)) { n.work.Go(func() { work(n.workCtx) }) }

// afterStop runs hook once the stop is recorded, while the store is still open.
func (n *node) afterStop(hook func(context.Context)) { n.stopHooks = append(n.stopHooks, hook) }

// atExit runs cleanup after the store is closed.
func (n *node) atExit(cleanup func()) { n.cleanups = append(n.cleanups, cleanup) }

// announce adds a line to what is printed once the node is ready, after its address.
func (n *node) announce(format string, args ...any) {
	n.notices = append(n.notices, fmt.Sprintf(format, args...))
}

func newNode(config Config) *node {
	return &node{
		config: config, features: newFeatures(), log: config.Log,
		metrics: metrics.New(config.Release), throttle: throttle.New(int(config.Limits.Rate)),
	}
}

// Run runs a node until ctx ends.
func Run(ctx context.Context, config Config) error {
	n := newNode(config)
	defer func() {
		for _, cleanup := range slices.Backward(n.cleanups) {
			cleanup()
		}
	}()
	if err := n.configure(); err != nil {
		return err
	}
	listener, err := n.listen()
	if err != nil {
		return err
	}
	defer listener.Close()
	open := n.config.Store.OpenOrStart(func(notice string) { n.announce("%s", notice) })
	return WithRepository(ctx, open, n.repoConfig, func(repo *repository.Repository) error {
		n.repo = repo
		return n.run(ctx, func(ctx context.Context) error { return n.serveHTTP(ctx, listener) })
	})
}

func (n *node) configure() error {
	for _, feature := range n.features {
		if err := feature.configure(n); err != nil {
			return err
		}
	}
	if err := n.config.check(); err != nil {
		return err
	}
	n.repoConfig.Ledger.QueueBytes = n.config.Limits.QueueBytes
	n.repoConfig.Ledger.RetryWindow = int64(n.config.Limits.RetryWindow)
	n.repoConfig.Ledger.Log = n.log
	n.repoConfig.Ledger.OnCommit = n.metrics.Commit
	n.repoConfig.Intake = n.config.Intake
	return nil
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
			for _, hook := range n.stopHooks {
				hook(ctx)
			}
		}
	}()
	if err := n.start(ctx); err != nil {
		return err
	}
	started = true
	fmt.Fprintf(n.config.Out, "Auditkeep is listening on %s\n", n.url)
	for _, notice := range n.notices {
		fmt.Fprintln(n.config.Out, notice)
	}
	return serve(ctx)
}

func (n *node) start(ctx context.Context) (err error) {
	c := &n.config
	c.Access.Tokens = n.repo
	if n.auth, err = access.NewAuthenticator(c.Access); err != nil {
		return err
	}
	if n.notary, err = c.Key.Notary(ctx, c.Store, n.repo); err != nil {
		return err
	}
	n.directory = directory.New(n.repo).With(n.roster)
	n.detection.Directory = n.directory
	n.addRoutes(rest.ReportRoutes(report.NewWithDirectory(n.repo, n.directory, n.notary))...)
	n.addRoutes(rest.DirectoryRoutes()...)
	n.addRoutes(rest.SourcesRoutes()...)
	n.addRoutes(rest.ImportRoute(importer.NewReceiver(n.repo)))
	n.rest.Repository = n.repo
	n.rest.Directory = n.directory
	n.rest.Authenticator = n.auth
	n.rest.PublicURL = c.PublicURL
	n.rest.Release = c.Release
	n.rest.Metrics = n.metrics
	n.rest.Throttle = n.throttle
	n.rest.MaxRequestBytes = c.Limits.RequestBytes
	n.rest.MaxEntries = c.Limits.BundleEntries
	n.rest.Search = search.Options{
		Zone: c.Zone, MaxValues: c.Limits.SearchValues, DefaultCount: min(c.Limits.PageSize, c.Limits.MaxPageSize), MaxCount: c.Limits.MaxPageSize,
	}
	n.addPackageParameters()
	n.background(n.repo.MaintainIndex)
	n.background(n.repo.FollowSettings)
	for _, feature := range n.features {
		if err := feature.start(ctx, n); err != nil {
			return err
		}
	}
	start := selfaudit.Activity{Type: selfaudit.ApplicationActivity, Subtype: selfaudit.ApplicationStart, Action: "E", Caller: LocalCaller(), Endpoint: n.url}
	start.Details = []selfaudit.Detail{{Name: "release", Value: c.Release}}
	if c.Access.NoAuth {
		start.Description = "started without authentication"
	}
	if err := n.repo.Record(ctx, start); err != nil {
		return fmt.Errorf("recording the start: %w", err)
	}
	return n.createFirstToken(ctx)
}

func (n *node) createFirstToken(ctx context.Context) error {
	if n.config.Access.NoAuth {
		return nil
	}
	secret, token, err := access.NewToken("admin", access.Admin, "", time.Now())
	if err != nil {
		return err
	}
	added, err := n.repo.AddFirstToken(ctx, token, LocalCaller())
	if added && err == nil {
		n.announce("Admin token (shown this once): %s", secret)
	}
	return err
}

func (n *node) recordStop(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), n.config.Limits.ShutdownTimeout)
	defer cancel()
	n.repo.SummariseRefusals()
	stop := selfaudit.Activity{Type: selfaudit.ApplicationActivity, Subtype: selfaudit.ApplicationStop, Action: "E", Caller: LocalCaller(), Endpoint: n.url}
	if err := n.repo.Record(ctx, stop); err != nil && !errors.Is(err, ledger.ErrFull) {
		return fmt.Errorf("recording the stop: %w", err)
	}
	return nil
}
