package main

import (
	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/review/bulk"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

// addFeatureFlags adds the flags of each feature of a node, in the order of the help.
func (f *serveFlags) addFeatureFlags(flags *pflag.FlagSet) {
	c := &f.config
	addCheckpointFlags(flags, &c.Checkpoints)
	addSyslogFlags(flags, &c.Syslog, &f.syslogZone)
	addForwardFlags(flags, &c.Forward)
	addRetentionFlags(flags, &c.Retention, &f.retain)
	addBulkFlags(flags, &c.Bulk)
	addConsoleFlags(flags, &c.Console)
	flags.BoolVar(&c.Demo, "demo", false, "serve a synthetic hospital from a temporary folder, and print a sign-in link")
	addDetectFlags(flags, &c.Detect)
	flags.StringVar(&c.MetricsListen, "metrics-listen", "", "`address` to serve /metrics on with no credential")
}

func addCheckpointFlags(flags *pflag.FlagSet, c *node.Checkpoints) {
	flags.DurationVar(&c.Interval, "checkpoint-interval", c.Interval, "how often a checkpoint is signed, cosigned and published")
	flags.StringArrayVar(&c.Publish, "publish", nil, "`folder or URL` to send checkpoints to; repeats")
	flags.StringArrayVar(&c.Witnesses, "witness", nil, "`KEY@URL` of a C2SP witness to cosign checkpoints; repeats")
}

func addSyslogFlags(flags *pflag.FlagSet, c *node.Syslog, zone *zoneValue) {
	flags.StringVar(&c.TLS, "syslog-tls", "", "`address` to take syslog on over mutual TLS, such as :6514")
	flags.StringVar(&c.TCP, "syslog-tcp", "", "`address` to take syslog on over plain TCP")
	flags.StringVar(&c.UDP, "syslog-udp", "", "`address` to take syslog on over UDP")
	flags.StringVar(&c.RELP, "syslog-relp", "", "`address` to take syslog on over RELP, which acknowledges each message once it is stored")
	flags.StringVar(&c.RELPOverTLS, "syslog-relp-tls", "", "`address` to take RELP on over mutual TLS, with the certificates of --syslog-tls")
	flags.StringArrayVar(&c.Allow, "syslog-allow", nil, "`network` that may use --syslog-tcp, --syslog-udp and --syslog-relp, such as 10.1.0.0/16; repeats (default loopback)")
	flags.Var(zone, "syslog-zone", "time zone of the times that syslog senders give without one")
	flags.StringVar(&c.Certificates.CertFile, "syslog-tls-cert", "", "`file` of the certificate for --syslog-tls, in place of --tls-cert")
	flags.StringVar(&c.Certificates.KeyFile, "syslog-tls-key", "", "`file` of the key of --syslog-tls-cert")
	flags.StringVar(&c.Certificates.ClientCAFile, "syslog-client-ca", "", "`file` of the clients that --syslog-tls trusts, in place of --client-ca")
	flags.Var((*count)(&c.MaxConnections), "syslog-max-connections", "limit on the open connections of each syslog listener")
	flags.Var((*byteSize)(&c.UDPQueueBytes), "syslog-udp-queue-bytes", "limit on the datagrams that wait for the log; more are dropped and counted")
}

func addForwardFlags(flags *pflag.FlagSet, c *node.Forward) {
	flags.StringArrayVar(&c.URLs, "forward", nil,
		"`URL` to send events on to: tls://HOST:6514 or tcp://HOST:514 (DICOM XML; add ?format=json for FHIR JSON), or a FHIR base; repeats")
	flags.StringVar(&c.Token, "forward-token", "", "bearer `token` for the FHIR base of --forward; AUDITKEEP_FORWARD_TOKEN keeps it out of the process list")
	flags.StringVar(&c.TLS.CAFile, "forward-ca", "", "`file` of the CAs to trust for --forward, in place of the system's")
	flags.StringVar(&c.TLS.CertFile, "forward-cert", "", "`file` of a client certificate for --forward")
	flags.StringVar(&c.TLS.KeyFile, "forward-key", "", "`file` of the key of --forward-cert")
}

func addRetentionFlags(flags *pflag.FlagSet, c *node.Retention, period *periodValue) {
	flags.Var(period, "retain", "purge events this long after their receipt, such as 7y or 90d (default keep for ever)")
	flags.StringVar(&c.DB, "retention-db", "", "`URL` of the database of --db, as the role that --retain purges with")
}

func addBulkFlags(flags *pflag.FlagSet, c *bulk.Limits) {
	flags.DurationVar(&c.Lifetime, "export-lifetime", c.Lifetime, "how long the files of a $export can be downloaded")
	flags.Var((*count)(&c.FileEvents), "export-file-events", "most events in one file of a $export")
	flags.Var((*count)(&c.JobsPerOwner), "max-export-jobs", "most $export jobs that one credential may have at a time")
}

func addConsoleFlags(flags *pflag.FlagSet, c *node.Console) {
	flags.StringVar(&c.ClientID, "oidc-client-id", "", "the console's client `id` at --oidc-issuer; turns single sign-on on")
	flags.StringVar(&c.ClientSecret, "oidc-client-secret", "", "`secret` of that client, if it has one; best given as "+variableOf("oidc-client-secret"))
	flags.StringVar(&c.Scopes, "oidc-scopes", c.Scopes, "`scopes` that the console asks for, beside openid")
	flags.DurationVar(&c.SessionIdle, "session-idle", c.SessionIdle, "how long a console session lasts without use")
	flags.DurationVar(&c.SessionLifetime, "session-lifetime", c.SessionLifetime, "how long a console session lasts at most")
}

func addDetectFlags(flags *pflag.FlagSet, c *node.Detect) {
	flags.BoolVar(&c.Off, "no-detect", false, "raise no alerts on this node")
	addRuleFlags(flags, &c.Rules)
	flags.StringArrayVar(&c.Webhooks, "webhook", nil, "`URL` to notify of alerts; repeats")
	flags.StringVar(&c.WebhookSecret, "webhook-secret", "", "`secret` that signs webhooks; best given as "+variableOf("webhook-secret"))
	flags.BoolVar(&c.WebhookDetails, "webhook-details", false, "put the sentence, users and patients of an alert in its webhooks")
}

func addRuleFlags(flags *pflag.FlagSet, c *node.Rules) {
	flags.StringVar(&c.File, "rules", "", "YAML `file` of your own rules and the built-in rules' settings")
	flags.StringVar(&c.RosterFile, "roster", "", "CSV `file` of staff and patients, for self-, family- and coworker-access")
	flags.StringArrayVar(&c.Watch, "watch", nil, "`patient` to add to the watch list, as a reference or SYSTEM|VALUE; repeats")
	flags.StringVar(&c.WatchFile, "watch-file", "", "`file` of patients to add to the watch list, one a line")
	flags.Var((*byteSize)(&c.Memory), "max-detect-bytes", "limit on what detection remembers")
}
