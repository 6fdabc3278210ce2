package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/capture/proxy"
	"github.com/auditkeep/auditkeep/internal/server/node"
	"github.com/auditkeep/auditkeep/recorder"
)

const (
	proxyIdleTimeout     = 2 * time.Minute
	proxyShutdownTimeout = 20 * time.Second
)

type proxyFlags struct {
	listen         string
	tls            tlsconf.Server
	repositoryTLS  tlsconf.Client
	forward        proxy.Config
	record         recorder.Options
	profile        *choice
	spoolLimit     byteSize
	trusted, skips []string
}

func newProxyCommand() *cobra.Command {
	f := &proxyFlags{}
	cmd := &cobra.Command{
		Use:   "proxy",
		Short: "Record every request to a FHIR server, without changing the server",
		Long: `Stand in front of a FHIR server and record every request as AuditEvents. Each is on
the local disk before its answer ends, and reaches the repository exactly once.`,
		Example: "  auditkeep proxy --upstream http://127.0.0.1:8081/fhir --repository http://127.0.0.1:8080/fhir --token $TOKEN",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return runProxy(cmd, f) },
	}
	f.addFlags(cmd.Flags())
	return cmd
}

func (f *proxyFlags) addFlags(flags *pflag.FlagSet) {
	f.profile = newChoice(string(recorder.BALP), string(recorder.NHSNorthWest), string(recorder.UZCore), string(recorder.EHRSRLE))
	f.spoolLimit = client.DefaultSpoolLimit
	flags.SortFlags = false
	flags.StringVar(&f.listen, "listen", "127.0.0.1:8090", "`address` that callers connect to")
	flags.StringVar(&f.forward.Upstream, "upstream", "", "base `URL` of the FHIR server")
	flags.StringVar(&f.record.Repository, "repository", "", "FHIR base `URL` of the repository")
	flags.StringVar(&f.record.Token, "token", "", "a writer's `token` for the repository; AUDITKEEP_TOKEN keeps it out of the process list")
	flags.StringVar(&f.record.SpoolDir, "spool", "./auditkeep-spool", "`folder` for events that wait for delivery")
	flags.Var(f.profile, "profile", "guide that events follow: "+strings.Join(f.profile.allowed, ", "))
	flags.Var(&f.spoolLimit, "spool-limit", "the most that may wait in the spool; then requests get 503")
	flags.BoolVar(&f.record.ContinueWhenFull, "continue-when-full", false, "serve requests when the spool is full, and record the gap")
	flags.StringVar(&f.record.Source, "source", "", "`name` of this observer in events (default the host's name)")
	flags.StringVar(&f.record.Site, "site", "", "`name` of its place or organisation")
	flags.StringVar(&f.record.Issuer, "oidc-issuer", "", "`URL` of the issuer whose keys verify callers' tokens")
	flags.StringVar(&f.record.Audience, "oidc-audience", "", "`audience` that a token must name to count as verified")
	flags.StringSliceVar(&f.trusted, "trusted-proxy", nil, "`CIDR` or address whose X-Forwarded-For is believed; repeats")
	flags.StringSliceVar(&f.record.MaskParameters, "mask-parameter", nil, "search `parameter` whose values are not recorded, or *; repeats")
	flags.StringArrayVar(&f.skips, "skip-path", nil, "`path` whose GET and HEAD requests are not recorded, such as /health; repeats")
	flags.BoolVar(&f.record.DisableLookups, "no-lookups", false, "never read from the server to learn a patient, as before a delete")
	flags.StringVar(&f.forward.PublicURL, "public-url", "", "`URL` that callers use, if a gateway stands in between")
	flags.DurationVar(&f.forward.Timeout, "upstream-timeout", 5*time.Minute, "how long the server may take to begin an answer; 0 is no limit")
	flags.StringVar(&f.tls.CertFile, "tls-cert", "", "`file` of the proxy's certificate; turns TLS on")
	flags.StringVar(&f.tls.KeyFile, "tls-key", "", "`file` of the key of --tls-cert")
	flags.StringVar(&f.repositoryTLS.CAFile, "repository-ca", "", "`file` of the CAs to trust for --repository, in place of the system's")
}

func runProxy(cmd *cobra.Command, f *proxyFlags) (err error) {
	if f.forward.Upstream == "" || f.record.Repository == "" {
		return errors.New("give --upstream, the FHIR server, and --repository, where its events go")
	}
	log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	f.forward.Log = log
	f.record.Logger = log
	f.tls.Log = log
	forward, err := proxy.New(f.forward)
	if err != nil {
		return err
	}
	options, err := f.recorderOptions()
	if err != nil {
		return err
	}
	listener, scheme, err := f.openListener()
	if err != nil {
		return err
	}
	defer listener.Close()
	audit, err := recorder.Open(options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, audit.Close()) }()

	fmt.Fprintf(cmd.OutOrStdout(), "The proxy is listening on %s://%s\n", scheme, listener.Addr())
	// A body has no time limit, since large ones stream.
	server := &http.Server{Handler: audit.Middleware(forward), ReadHeaderTimeout: node.HeaderTimeout, IdleTimeout: proxyIdleTimeout}
	return node.ServeUntil(cmd.Context(), server, listener, proxyShutdownTimeout, log)
}

func (f *proxyFlags) recorderOptions() (recorder.Options, error) {
	options := f.record
	options.BaseURL = f.forward.Upstream
	options.Profile = recorder.Profile(f.profile.value)
	options.SpoolLimit = int64(f.spoolLimit)
	options.Skip = func(r *http.Request) bool {
		return (r.Method == http.MethodGet || r.Method == http.MethodHead) && slices.Contains(f.skips, r.URL.Path)
	}
	var err error
	if options.TrustedProxies, err = node.ParseNetworks(f.trusted); err != nil {
		return options, fmt.Errorf("--trusted-proxy: %w", err)
	}
	if options.HTTPClient, err = apiclient.NewHTTPClient(f.repositoryTLS); err != nil {
		return options, fmt.Errorf("--repository-ca: %w", err)
	}
	return options, nil
}

func (f *proxyFlags) openListener() (listener net.Listener, scheme string, err error) {
	var secure *tls.Config
	if f.tls.CertFile+f.tls.KeyFile != "" {
		if secure, err = f.tls.HTTP(); err != nil {
			return nil, "", fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
	}
	if listener, err = net.Listen("tcp", f.listen); err != nil {
		return nil, "", fmt.Errorf("--listen: %w", err)
	}
	if secure != nil {
		return tls.NewListener(listener, secure), "https", nil
	}
	return listener, "http", nil
}
