package main

import (
	"github.com/auditkeep/auditkeep/internal/server/node"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// serveFlags fill a node.Config. Most write straight into it; the others are read by nodeConfig.
type serveFlags struct {
	config           node.Config
	intake           intakeFlags
	log              logFlags
	zone, syslogZone zoneValue
	retain           periodValue
}

func newServeCommand() *cobra.Command {
	f := &serveFlags{config: node.DefaultConfig()}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run the repository",
		Long:  "Run the repository. The first start prints an admin token.",
		Example: `  auditkeep serve
  auditkeep serve --data /var/lib/auditkeep --listen :8443 --tls-cert server.pem --tls-key server.key`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.addFlags(cmd.Flags())
	return cmd
}

func (f *serveFlags) run(cmd *cobra.Command, _ []string) error {
	config, err := f.nodeConfig(cmd)
	if err != nil {
		return err
	}
	for _, name := range unknownVariables(cmd.Root()) {
		config.Log.Warn("this environment variable is no setting of any command", "name", name)
	}
	return node.Run(cmd.Context(), config)
}

func (f *serveFlags) nodeConfig(cmd *cobra.Command) (c node.Config, err error) {
	c = f.config
	c.Release = release()
	c.Out = cmd.OutOrStdout()
	c.Log = f.log.logger(cmd.ErrOrStderr())
	c.Zone = f.zone.location()
	c.Syslog.Zone = f.syslogZone.location()
	c.Retention.Period = f.retain.Period
	c.Intake, err = f.intake.intake(cmd.ErrOrStderr())
	return c, err
}

func (f *serveFlags) addFlags(flags *pflag.FlagSet) {
	c := &f.config
	flags.SortFlags = false
	addStoreFlags(flags, &c.Store)
	flags.StringVar(&c.Listen, "listen", c.Listen, "`address` to serve HTTP on")
	flags.StringVar(&c.PublicURL, "public-url", "", "`URL` that callers use, if a proxy stands in between")
	flags.Var(&f.zone, "zone", "time zone of reports, and of dates that a search gives without one")
	flags.StringVar(&c.TLS.CertFile, "tls-cert", "", "`file` of the server's certificate; turns TLS on")
	flags.StringVar(&c.TLS.KeyFile, "tls-key", "", "`file` of the key of --tls-cert")
	flags.StringVar(&c.TLS.ClientCAFile, "client-ca", "", "`file` of the CAs, or the very certificates, of trusted clients")
	flags.StringArrayVar(&c.ClientRoles, "client-role", nil, "`ROLE=MATCH` for a client certificate that is not just a writer, such as auditor=CN=siem; repeats")
	flags.StringVar(&c.Access.OIDCIssuer, "oidc-issuer", "", "`URL` of an issuer whose JWTs are accepted")
	flags.StringVar(&c.Access.OIDCAudience, "oidc-audience", "", "`audience` that those JWTs must name")
	flags.StringVar(&c.Access.PatientBase, "oidc-patient-base", "", "FHIR base `URL` of the patients that those JWTs name")
	flags.BoolVar(&c.Access.NoAuth, "no-auth", false, "make every caller an admin; only on a loopback address")
	f.intake.addFlags(flags)
	addKeyFlags(flags, &c.Key)
	f.addFeatureFlags(flags)
	f.log.addFlags(flags)
	addLimitFlags(flags, &c.Limits)
}

func addLimitFlags(flags *pflag.FlagSet, c *node.Limits) {
	flags.Var((*byteSize)(&c.RequestBytes), "max-request-bytes", "size limit of a request, after decompression")
	flags.Var((*count)(&c.BundleEntries), "max-entries", "limit on the entries of a Bundle")
	flags.Var((*byteSize)(&c.QueueBytes), "max-queue-bytes", "memory limit of the writes that wait for the log")
	flags.UintVar(&c.Rate, "rate-limit", 0, "limit on each sender's `events` and other requests a second, on each node (default none)")
	flags.Var((*count)(&c.PageSize), "page-size", "results on a page when a search gives no _count")
	flags.Var((*count)(&c.MaxPageSize), "max-page-size", "limit on _count")
	flags.Var((*count)(&c.SearchValues), "max-search-values", "limit on the values of one search")
	flags.Var((*count)(&c.Connections), "max-connections", "limit on open HTTP connections")
	flags.Var((*count)(&c.RetryWindow), "retry-window", "how many of the newest keyed events a retry is recognised among")
	flags.DurationVar(&c.ReadTimeout, "read-timeout", c.ReadTimeout, "time limit on sending a request; at most 10s of it for the headers")
	flags.DurationVar(&c.WriteTimeout, "write-timeout", c.WriteTimeout, "time limit on answering a request")
	flags.DurationVar(&c.IdleTimeout, "idle-timeout", c.IdleTimeout, "how long an unused connection stays open")
	flags.DurationVar(&c.ShutdownTimeout, "shutdown-timeout", c.ShutdownTimeout, "how long requests in progress may delay a stop")
}
