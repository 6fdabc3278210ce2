package main

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const (
	insertRate   = "baseline INSERT"
	copyRate     = "baseline COPY"
	baselineDisk = "baseline disk"
)

// baselineSchema is what a team would otherwise build. It has no HTTP, authentication, validation or hashing.
const baselineSchema = `
CREATE TABLE audit_event (
	id       bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
	recorded timestamptz NOT NULL,
	patient  text,
	agent    text NOT NULL,
	resource jsonb NOT NULL
);
CREATE INDEX ON audit_event (recorded);
CREATE INDEX ON audit_event (patient, recorded);
CREATE INDEX ON audit_event (agent, recorded);
CREATE INDEX ON audit_event USING gin (resource jsonb_path_ops);`

var baselineScenario = scenario{
	name: "baseline", anyServer: true,
	about: "a bare, indexed jsonb table in PostgreSQL: INSERT at 32 connections, COPY of 100 at 4, and disk",
	run: func(r *run) error {
		if _, err := r.measureBaseline(insertRate, singleConnections, 1, r.singles); err != nil {
			return err
		}
		size, err := r.measureBaseline(copyRate, batchConnections, batchSize, r.batched)
		if err == nil {
			r.record(baselineDisk, float64(size)/float64(r.batched), bytesPerEvent)
		}
		return err
	},
}

// measureBaseline fills a new table, and returns its size.
func (r *run) measureBaseline(name string, connections, perRequest, events int) (int64, error) {
	db, err := r.newDatabase()
	if err != nil {
		return 0, err
	}
	defer db.drop()
	if err := r.postgres.Exec(r.ctx, db.name, baselineSchema); err != nil {
		return 0, err
	}
	result, err := load{connections, perRequest, func() (sender, error) {
		c, err := pgx.Connect(r.ctx, db.url)
		return &tableSender{ctx: r.ctx, conn: c, copying: perRequest > 1}, err
	}}.measure(r.ctx, r.newFeed(events), events)
	if err != nil {
		return 0, err
	}
	var stored int
	if err := r.postgres.Scan(r.ctx, db.name, "SELECT count(*) FROM audit_event", &stored); err != nil {
		return 0, err
	}
	if stored != events {
		return 0, fmt.Errorf("%d rows were sent, but the table has %d", events, stored)
	}
	r.recordLoad(name, result)
	return db.size()
}

// tableSender writes rows by prepared statement or binary COPY, one transaction a call.
type tableSender struct {
	ctx     context.Context
	conn    *pgx.Conn
	copying bool
	body    []byte
}

func (s *tableSender) send(events []synthetic.Activity) error {
	// Without a cancellable context, pgx does not have to watch one for each statement.
	ctx := context.WithoutCancel(s.ctx)
	if !s.copying {
		// pgx prepares a statement once for each connection.
		_, err := s.conn.Exec(ctx, "INSERT INTO audit_event (recorded, patient, agent, resource) VALUES ($1, $2, $3, $4)", s.row(&events[0])...)
		return err
	}
	rows := pgx.CopyFromSlice(len(events), func(i int) ([]any, error) { return s.row(&events[i]), nil })
	_, err := s.conn.CopyFrom(ctx, pgx.Identifier{"audit_event"}, []string{"recorded", "patient", "agent", "resource"}, rows)
	return err
}

// row is valid until the next call. The columns come from the generator, so the baseline need not parse for them.
func (s *tableSender) row(a *synthetic.Activity) []any {
	var patient pgtype.Text
	if a.Patient != nil {
		patient = pgtype.Text{String: a.Patient.Reference(), Valid: true}
	}
	s.body = a.AppendFHIR(s.body[:0])
	return []any{a.Recorded, patient, a.User.Reference(), s.body}
}

func (s *tableSender) close() { warn(s.conn.Close(context.WithoutCancel(s.ctx))) }
