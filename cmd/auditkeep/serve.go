package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// serveFlags are the settings of the server's core. Each feature has its own.
type serveFlags struct {
	store  storeFlags
	key    keyFlags
	intake intakeFlags
	log    logFlags

	listen, publicURL string
	zone              zoneValue
	tls               tlsconf.Server
	access            access.Config
	certificateRoles  []string

	maxRequestBytes, maxQueueBytes                          byteSize
	maxEntries, pageSize, maxPageSize, maxSearchValues      count
	maxConnections, retryWindow                             count
	readTimeout, writeTimeout, idleTimeout, shutdownTimeout time.Duration

	rateLimit uint

	features features
}

func newServeCommand() *cobra.Command {
	f := &serveFlags{}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the repository",
		Long:  "Run the repository. The first start prints an admin token.",
		Example: `  auditkeep serve
  auditkeep serve --data /var/lib/auditkeep --listen :8443 --tls-cert server.pem --tls-key server.key`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return serve(cmd, f) },
	}
	f.addFlags(cmd.Flags())
	return cmd
}

func (f *serveFlags) addFlags(flags *pflag.FlagSet) {
	flags.SortFlags = false
	f.store.addFlags(flags)
	flags.StringVar(&f.listen, "listen", "127.0.0.1:8080", "`address` to serve HTTP on")
	flags.StringVar(&f.publicURL, "public-url", "", "`URL` that callers use, if a proxy stands in between")
	flags.Var(&f.zone, "zone", "time zone of reports, and of dates that a search gives without one")
	flags.StringVar(&f.tls.CertFile, "tls-cert", "", "`file` of the server's certificate; turns TLS on")
	flags.StringVar(&f.tls.KeyFile, "tls-key", "", "`file` of the key of --tls-cert")
	flags.StringVar(&f.tls.ClientCAFile, "client-ca", "", "`file` of the CAs, or the very certificates, of trusted clients")
	flags.StringArrayVar(&f.certificateRoles, "client-role", nil, "`ROLE=MATCH` for a client certificate that is not just a writer, such as auditor=CN=siem; repeats")
	flags.StringVar(&f.access.OIDCIssuer, "oidc-issuer", "", "`URL` of an issuer whose JWTs are accepted")
	flags.StringVar(&f.access.OIDCAudience, "oidc-audience", "", "`audience` that those JWTs must name")
	flags.StringVar(&f.access.PatientBase, "oidc-patient-base", "", "FHIR base `URL` of the patients that those JWTs name")
	flags.BoolVar(&f.access.NoAuth, "no-auth", false, "make every caller an admin; only on a loopback address")
	f.intake.addFlags(flags)
	f.key.addFlags(flags)
	for _, feature := range f.features.all() {
		feature.addFlags(flags)
	}
	f.log.addFlags(flags)
	f.addLimits(flags)
}

func (f *serveFlags) addLimits(flags *pflag.FlagSet) {
	f.maxRequestBytes = rest.DefaultMaxRequestBytes
	f.maxEntries = rest.DefaultMaxEntries
	f.maxQueueBytes = ledger.DefaultQueueBytes
	f.pageSize = 50
	f.maxPageSize = 1000
	f.maxSearchValues = 1000
	f.maxConnections = 4096
	f.retryWindow = ledger.DefaultRetryWindow
	flags.Var(&f.maxRequestBytes, "max-request-bytes", "size limit of a request, after decompression")
	flags.Var(&f.maxEntries, "max-entries", "limit on the entries of a Bundle")
	flags.Var(&f.maxQueueBytes, "max-queue-bytes", "memory limit of the writes that wait for the log")
	flags.UintVar(&f.rateLimit, "rate-limit", 0, "limit on each sender's `events` and other requests a second, on each node (default none)")
	flags.Var(&f.pageSize, "page-size", "results on a page when a search gives no _count")
	flags.Var(&f.maxPageSize, "max-page-size", "limit on _count")
	flags.Var(&f.maxSearchValues, "max-search-values", "limit on the values of one search")
	flags.Var(&f.maxConnections, "max-connections", "limit on open HTTP connections")
	flags.Var(&f.retryWindow, "retry-window", "how many of the newest keyed events a retry is recognised among")
	flags.DurationVar(&f.readTimeout, "read-timeout", time.Minute, "time limit on sending a request; at most 10s of it for the headers")
	flags.DurationVar(&f.writeTimeout, "write-timeout", 2*time.Minute, "time limit on answering a request")
	flags.DurationVar(&f.idleTimeout, "idle-timeout", 2*time.Minute, "how long an unused connection stays open")
	flags.DurationVar(&f.shutdownTimeout, "shutdown-timeout", 20*time.Second, "how long requests in progress may delay a stop")
}

// check names a wrong setting before anything is opened or created.
func (f *serveFlags) check() (err error) {
	if f.access.NoAuth {
		if err := access.CheckLoopback(f.listen); err != nil {
			return fmt.Errorf("--no-auth: %w", err)
		}
	}
	if (f.tls.CertFile == "") != (f.tls.KeyFile == "") {
		return errors.New("--tls-cert and --tls-key go together")
	}
	if f.tls.ClientCAFile != "" && f.tls.CertFile == "" {
		return errors.New("--client-ca needs --tls-cert and --tls-key")
	}
	if min(f.readTimeout, f.writeTimeout, f.idleTimeout, f.shutdownTimeout) <= 0 {
		return errors.New("--read-timeout, --write-timeout, --idle-timeout and --shutdown-timeout must be more than zero")
	}
	if _, err := access.ParseBase(f.publicURL); err != nil {
		return fmt.Errorf("--public-url: %w", err)
	}
	if f.access.CertificateRoles, err = access.ParseCertificateRoles(f.certificateRoles); err != nil {
		return fmt.Errorf("--client-role: %w", err)
	}
	return nil
}
