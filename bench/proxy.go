package main

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"time"
)

const (
	proxySite = "bench-proxy"
	// readsPerRound is how many reads in a row go through one proxy. The two alternate, so that both meet the same noise.
	readsPerRound = 100
)

var proxyScenario = scenario{
	name:  "proxy",
	about: "reads, one at a time, through auditkeep proxy and through a bare httputil.ReverseProxy; the goal is 1 ms added",
	run:   measureProxy,
}

func measureProxy(r *run) error {
	repository, err := r.startServer()
	if err != nil {
		return err
	}
	defer repository.close()
	upstream := httptest.NewServer(observationServer())
	defer upstream.Close()

	bare, err := r.startStandIn(upstream.URL)
	if err != nil {
		return err
	}
	defer func() { warn(bare.kill()) }()
	cmd, err := r.auditkeep("proxy", "--listen", "127.0.0.1:0", "--upstream", upstream.URL, "--repository", repository.base,
		"--token", repository.writer, "--spool", filepath.Join(r.workDir, "spool"), "--site", proxySite)
	if err != nil {
		return err
	}
	audited, err := r.startProcess(cmd)
	if err != nil {
		return err
	}
	rounds := max(r.singles/10/readsPerRound, 2)
	times, err := r.readInRounds(rounds, bare, audited)
	// Stopping delivers what is left in the spool.
	if err := errors.Join(err, audited.stop()); err != nil {
		return err
	}
	if err := r.confirmProxied(repository, rounds*readsPerRound); err != nil {
		return err
	}
	r.recordLatency(0, "read through a bare proxy", times[0])
	r.recordLatency(0, "read through auditkeep proxy", times[1])
	r.record("added to a read, fsync included, median", percentile(times[1], 50)-percentile(times[0], 50), milliseconds)
	return nil
}

// observationServer answers every request with a synthetic Observation of 2 KB.
func observationServer() http.Handler {
	component := `{"code":{"coding":[{"system":"http://loinc.org","code":"8480-6"}]},"valueQuantity":{"value":120,"system":"http://unitsofmeasure.org","code":"mm[Hg]"}}`
	body := `{"resourceType":"Observation","id":"1","status":"final","code":{"text":"synthetic"},"subject":{"reference":"Patient/1"},"component":[` +
		component + strings.Repeat(","+component, 11) + `]}`
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/fhir+json")
		fmt.Fprint(w, body)
	})
}

// readInRounds returns the times of the reads through each proxy, but for its first round.
func (r *run) readInRounds(rounds int, proxies ...*process) ([][]time.Duration, error) {
	claims := `{"iss":"https://login.example.org","sub":"u17","name":"Synthetic User","client_id":"chart","jti":"7d1c"}`
	token := "e30." + base64.RawURLEncoding.EncodeToString([]byte(claims)) + "." + strings.Repeat("A", 342)
	var conns []*conn
	for _, p := range proxies {
		address, err := p.awaitAddress()
		if err != nil {
			return nil, err
		}
		c, err := r.dial(address, token)
		if err != nil {
			return nil, err
		}
		defer c.close()
		conns = append(conns, c)
	}
	times := make([][]time.Duration, len(conns))
	for read := range rounds * len(conns) * readsPerRound {
		i := read / readsPerRound % len(conns)
		start := time.Now()
		if _, err := conns[i].get("/Observation/1"); err != nil {
			return nil, err
		}
		if read >= len(conns)*readsPerRound {
			times[i] = append(times[i], time.Since(start))
		}
	}
	return times, nil
}

func (r *run) confirmProxied(repository *server, reads int) error {
	body, err := r.fetch(repository.base, "/AuditEvent?site="+proxySite+"&patient=Patient/1&_summary=count", repository.auditor)
	if err != nil {
		return err
	}
	var bundle struct{ Total int }
	if err := json.Unmarshal(body, &bundle); err != nil || bundle.Total != reads {
		return fmt.Errorf("%d reads were answered, but a search finds: %s", reads, excerpt(body))
	}
	return nil
}
