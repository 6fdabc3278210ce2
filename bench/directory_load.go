package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

// The values of --load-by.
const (
	byPost    = "post"
	byCommand = "command"
)

func (d *directoryRun) measureLoading() error {
	load := d.importExport
	if d.loadBy == byPost {
		token, err := d.server.createToken("directory")
		if err != nil {
			return err
		}
		load = func() error { return d.postExport(token) }
	}
	traffic := d.newFeed(d.singles)
	idle, err := d.probeIntake(traffic, func() error {
		time.Sleep(time.Duration(d.queries) * probePause)
		return nil
	})
	if err != nil {
		return err
	}
	var took time.Duration
	busy, err := d.probeIntake(traffic, func() error {
		start := time.Now()
		err := load()
		took = time.Since(start)
		return err
	})
	if err != nil {
		return err
	}
	if err := d.checkCounts(); err != nil {
		return err
	}
	d.recordGoal(d.prefix+"loading the directory", float64(d.population.Resources())/took.Seconds(), resourcesPerSecond, "at least 10,000")
	d.recordLatency(0, d.prefix+"one event before loading", idle)
	d.recordLatency(0, d.prefix+"one event during loading", busy)
	d.record(d.prefix+"one event during loading, longest", percentile(busy, 100), milliseconds)
	return nil
}

// probePause keeps the probe's own load slight.
const probePause = 10 * time.Millisecond

// probeIntake sends single events for as long as some work takes, and returns how long each one waited.
func (d *directoryRun) probeIntake(traffic *feed, work func() error) (waits []time.Duration, err error) {
	c, err := d.dial(d.server.base, d.server.writer)
	if err != nil {
		return nil, err
	}
	defer c.close()
	sender := singleSender{conn: c}
	event := make([]synthetic.Activity, 1)
	err = d.server.storing(func() (int, error) {
		done := make(chan error)
		go func() { done <- work() }()
		for {
			traffic.take(event)
			start := time.Now()
			if err := sender.send(event); err != nil {
				return 0, cmp.Or(<-done, err)
			}
			waits = append(waits, time.Since(start))
			select {
			case err := <-done:
				return len(waits), err
			case <-time.After(probePause):
			}
		}
	})
	return waits, err
}

// writeExport makes each resource as it is written, so that no size needs memory or disk here.
func (d *directoryRun) writeExport(to io.Writer) error {
	buffered := bufio.NewWriterSize(to, 64<<10)
	for line := range d.population.Export() {
		if _, err := buffered.Write(line); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

// postExport sends the whole export in one request.
func (d *directoryRun) postExport(token string) error {
	body, writer := io.Pipe()
	defer body.Close()
	go func() { writer.CloseWithError(d.writeExport(writer)) }()
	request, err := http.NewRequestWithContext(d.ctx, http.MethodPost, d.server.root+"/api/directory", body)
	if err != nil {
		return err
	}
	request.Close = true
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/fhir+ndjson")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("POST /api/directory got %d: %s", response.StatusCode, excerpt(answer))
	}
	return err
}

// importExport pipes the export into the command, which runs beside the server.
func (d *directoryRun) importExport() error {
	cmd, err := d.server.command("directory", "import", "-")
	if err != nil {
		return err
	}
	var messages bytes.Buffer
	cmd.Stderr = &messages
	input, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	writeErr := d.writeExport(input)
	// The figure is gone once the command ends, so it is read when only the last batch is left.
	peak, peakKnown := (&process{cmd: cmd}).peakMemory()
	closeErr := input.Close()
	if err := cmp.Or(cmd.Wait(), writeErr, closeErr); err != nil {
		return fmt.Errorf("directory import: %w: %s", err, excerpt(messages.Bytes()))
	}
	if peakKnown {
		d.record(d.prefix+"peak memory of directory import", peak, megabytes)
	}
	return nil
}

// checkCounts confirms that the server has all that was sent.
func (d *directoryRun) checkCounts() error {
	type counts struct{ Patients, Staff, Jobs, Units, Contacts int }
	body, err := d.fetch(d.server.root, "/api/directory", d.server.auditor)
	if err != nil {
		return err
	}
	var stored counts
	if err := json.Unmarshal(body, &stored); err != nil {
		return fmt.Errorf("the directory's status: %w", err)
	}
	if sent := (counts{d.patients, d.staff, d.staff, d.population.Units(), d.contacts}); stored != sent {
		return fmt.Errorf("the directory has %+v, but was sent %+v", stored, sent)
	}
	return nil
}
