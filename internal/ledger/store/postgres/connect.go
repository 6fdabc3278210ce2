package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	oldestServer = 14 // the first with idle_session_timeout
	// defaultReaders is the size of the reading pool unless the URL has pool_max_conns.
	defaultReaders = 12
	// connectTimeout applies to each host unless the URL has connect_timeout.
	connectTimeout = 5 * time.Second
	// warningKey is where a connection's custom data holds the server's last warning.
	warningKey = "warning"
)

// parseURL returns the settings for a URL. Its errors hold no part of a password.
func parseURL(url string) (*pgxpool.Config, error) {
	scheme, rest, _ := strings.Cut(url, "://")
	if scheme != "postgres" && scheme != "postgresql" {
		return nil, errors.New("the database's URL must look like postgres://user@host:5432/database")
	}
	// Part of a password with these characters would be parsed as the host or database, and then shown in errors.
	if at := strings.LastIndexByte(rest, '@'); at >= 0 && strings.ContainsAny(rest[:at], "@/?#") {
		return nil, errors.New("the database's URL is ambiguous: in a name or password, write @ / ? # as %40 %2F %3F %23")
	}
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, explainURL(scheme, rest)
	}
	if !strings.Contains(rest, "pool_max_conns=") {
		config.MaxConns = defaultReaders
	}
	// A dead connection is found by the first use, which is then repeated.
	config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
	config.MaxConnIdleTime = 5 * time.Minute
	c := config.ConnConfig
	c.ConnectTimeout = cmp.Or(c.ConnectTimeout, connectTimeout)
	c.RuntimeParams["application_name"] = cmp.Or(c.RuntimeParams["application_name"], "auditkeep")
	c.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	c.OnNotice = func(conn *pgconn.PgConn, notice *pgconn.Notice) {
		if notice.SeverityUnlocalized == "WARNING" {
			conn.CustomData()[warningKey] = notice.Message
		}
	}
	return config, nil
}

// explainURL says why a URL does not parse, by parsing it again without its secrets.
func explainURL(scheme, rest string) error {
	rest = rest[strings.LastIndexByte(rest, '@')+1:]
	rest = regexp.MustCompile(`(?is)(password=).*`).ReplaceAllString(rest, "${1}hidden")
	rest = regexp.MustCompile(`:[0-9]*[^0-9,/?\]][^,/?\]]*([,/?]|$)`).ReplaceAllString(rest, ":hidden$1")
	if _, err := pgxpool.ParseConfig(scheme + "://" + rest); err != nil {
		return fmt.Errorf("the database's URL is not valid: %w", err)
	}
	return errors.New("the database's URL is not valid at or after its user or password: percent-encode what is not a letter or digit there")
}

// configureSession sets all that the store relies on, whatever the server, the role or the URL say.
func (s *Store) configureSession(ctx context.Context, conn *pgx.Conn) error {
	version := conn.PgConn().ParameterStatus("server_version")
	if major, err := strconv.Atoi(strings.SplitN(version, ".", 2)[0]); err == nil && major < oldestServer {
		return fmt.Errorf("%w: the server is PostgreSQL %s, and %d or later is needed", errUnsuitable, version, oldestServer)
	}
	ctx, cancel := context.WithTimeout(ctx, s.limits.answer)
	defer cancel()
	// Every query has an index to use, and must use it before a new table has statistics.
	_, err := conn.Exec(ctx, fmt.Sprintf(`
		SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') <> 'remote_apply';
		SET search_path = auditkeep, pg_temp;
		SET client_min_messages = warning;
		SET idle_in_transaction_session_timeout = %[1]d; SET tcp_user_timeout = %[1]d; SET idle_session_timeout = 0;
		SET tcp_keepalives_idle = 30; SET lock_timeout = %[2]d; SET statement_timeout = 0;
		SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off;
		SET jit = off; SET max_parallel_workers_per_gather = 0; SET plan_cache_mode = force_generic_plan`,
		s.limits.silence.Milliseconds(), s.limits.lock().Milliseconds()))
	return err
}
