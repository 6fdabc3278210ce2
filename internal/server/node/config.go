package node

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/review/bulk"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/server/console"
	"github.com/auditkeep/auditkeep/internal/server/rest"
	"github.com/auditkeep/auditkeep/internal/server/syslog"
)

// Config is all the settings of a node. Start from DefaultConfig.
// Each setting is a flag of `auditkeep serve`, and errors name it by that flag.
type Config struct {
	// Release is the program's version.
	Release string
	// Out takes the few lines that a person or script needs: addresses and the first token.
	Out io.Writer
	Log *slog.Logger

	Store  Store
	Key    Key
	Intake intake.Intake

	Listen string
	// PublicURL is the address that callers use, if a proxy stands in between.
	PublicURL string
	// Zone is that of reports, and of dates that a search gives without one.
	Zone   *time.Location
	TLS    tlsconf.Server
	Access access.Config
	// ClientRoles give roles to client certificates, each as ROLE=MATCH.
	ClientRoles []string
	Limits      Limits

	Checkpoints Checkpoints
	Syslog      Syslog
	Forward     Forward
	Retention   Retention
	Bulk        bulk.Limits
	Console     Console
	// Demo serves a synthetic hospital from a temporary folder, in place of Store.
	Demo   bool
	Detect Detect
	// MetricsListen is an address that serves /metrics with no credential.
	MetricsListen string
}

// Limits bound what callers may take of a node.
type Limits struct {
	RequestBytes, QueueBytes            int64
	BundleEntries, Connections          int
	PageSize, MaxPageSize, SearchValues int
	// RetryWindow is how many of the newest keyed events a retry is recognised among.
	RetryWindow int
	// Rate is each sender's events and other requests a second. Zero is no limit.
	Rate uint

	ReadTimeout, WriteTimeout, IdleTimeout, ShutdownTimeout time.Duration
}

// DefaultConfig returns the settings of a node that is given none.
func DefaultConfig() Config {
	return Config{
		Out:    io.Discard,
		Log:    slog.New(slog.DiscardHandler),
		Store:  Store{Folder: DefaultFolder},
		Listen: "127.0.0.1:8080",
		Zone:   time.UTC,
		Limits: Limits{
			RequestBytes:    rest.DefaultMaxRequestBytes,
			QueueBytes:      ledger.DefaultQueueBytes,
			BundleEntries:   rest.DefaultMaxEntries,
			Connections:     4096,
			PageSize:        50,
			MaxPageSize:     1000,
			SearchValues:    1000,
			RetryWindow:     ledger.DefaultRetryWindow,
			ReadTimeout:     time.Minute,
			WriteTimeout:    2 * time.Minute,
			IdleTimeout:     2 * time.Minute,
			ShutdownTimeout: 20 * time.Second,
		},
		Checkpoints: Checkpoints{Interval: time.Minute},
		Syslog:      Syslog{Zone: time.UTC, MaxConnections: syslog.DefaultMaxConnections, UDPQueueBytes: syslog.DefaultUDPQueueBytes},
		Bulk:        bulk.Limits{Lifetime: 24 * time.Hour, FileEvents: 100_000, JobsPerOwner: 100},
		Console:     Console{Scopes: "profile user/AuditEvent.rs", SessionIdle: console.DefaultIdleTime, SessionLifetime: console.DefaultLifetime},
		Detect:      Detect{Rules: Rules{Memory: detect.DefaultMemory}},
	}
}

// check names a wrong setting before anything is opened or created.
func (c *Config) check() (err error) {
	if c.Access.NoAuth {
		if err := access.CheckLoopback(c.Listen); err != nil {
			return fmt.Errorf("--no-auth: %w", err)
		}
	}
	if (c.TLS.CertFile == "") != (c.TLS.KeyFile == "") {
		return errors.New("--tls-cert and --tls-key go together")
	}
	if c.TLS.ClientCAFile != "" && c.TLS.CertFile == "" {
		return errors.New("--client-ca needs --tls-cert and --tls-key")
	}
	if min(c.Limits.ReadTimeout, c.Limits.WriteTimeout, c.Limits.IdleTimeout, c.Limits.ShutdownTimeout) <= 0 {
		return errors.New("--read-timeout, --write-timeout, --idle-timeout and --shutdown-timeout must be more than zero")
	}
	if _, err := access.ParseBase(c.PublicURL); err != nil {
		return fmt.Errorf("--public-url: %w", err)
	}
	if c.Access.CertificateRoles, err = access.ParseCertificateRoles(c.ClientRoles); err != nil {
		return fmt.Errorf("--client-role: %w", err)
	}
	return nil
}
