package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

// accessesEach is how many events name each person who is reported on.
const accessesEach = 60

// mergedPeople returns up to --queries people who have two records, the current one first.
func (d *directoryRun) mergedPeople() (people [][2]synthetic.Registered) {
	merges := d.patients / synthetic.MergeEvery
	wanted := min(merges, d.queries)
	for i := range wanted {
		old := (i*merges/wanted+1)*synthetic.MergeEvery - 1
		people = append(people, [2]synthetic.Registered{d.population.Patient(old - 1), d.population.Patient(old)})
	}
	return people
}

// sendAccesses has staff read those people's records. Each event gives just one of a person's four ids.
func (d *directoryRun) sendAccesses() error {
	sender, err := d.batchLoad(d.server).open()
	if err != nil {
		return err
	}
	defer sender.close()
	people := d.mergedPeople()
	random := rand.New(rand.NewPCG(d.seed, 1))
	var events []synthetic.Activity
	for turn := range accessesEach {
		at := time.Now().AddDate(0, 0, turn-accessesEach)
		for i := range people {
			user, _ := d.population.Member(random.IntN(d.staff))
			a := d.hospital.Activity(synthetic.Read, user, &people[i][turn%2].Patient, at.Add(time.Duration(i)*time.Second))
			a.PatientBy = [...]synthetic.PatientBy{synthetic.ByReference, synthetic.ByRecordNumber}[turn/2%2]
			events = append(events, a)
		}
	}
	return d.server.storing(func() (int, error) {
		for batch := range slices.Chunk(events, batchSize) {
			if err := sender.send(batch); err != nil {
				return 0, err
			}
		}
		return len(events), nil
	})
}

// measureLinkedReports asks for each person's events in two ways: by one id, and by all four with exact=true.
func (d *directoryRun) measureLinkedReports() error {
	c, err := d.dial(d.server.root, d.server.auditor)
	if err != nil {
		return err
	}
	defer c.close()
	times := map[string][]time.Duration{}
	for i, records := range d.mergedPeople() {
		queries := map[string]url.Values{linkedReport: {"patient": {records[0].Reference()}}, exactReport: {"exact": {"true"}}}
		for _, record := range records {
			queries[exactReport].Add("patient", record.Reference())
			queries[exactReport].Add("patient", synthetic.MRNSystem+"|"+record.MRN)
		}
		// The first warms the caches for the second, so they take turns.
		order := []string{linkedReport, exactReport}
		if i%2 == 1 {
			slices.Reverse(order)
		}
		events := map[string][]string{}
		for _, name := range order {
			start := time.Now()
			body, err := c.get("/api/reports/access?" + queries[name].Encode())
			times[name] = append(times[name], time.Since(start))
			if err != nil {
				return err
			}
			if events[name], err = reportedEvents(body); err != nil {
				return fmt.Errorf("the %s, for %s: %w", name, records[0].Reference(), err)
			}
		}
		if !slices.Equal(events[linkedReport], events[exactReport]) {
			return fmt.Errorf("the two reports on %s have different events", records[0].Reference())
		}
	}
	d.recordLatency(0, d.prefix+linkedReport, times[linkedReport])
	d.recordLatency(0, d.prefix+exactReport, times[exactReport])
	return d.ctx.Err()
}

// reportedEvents returns the sorted ids of a report's events, if it has as many as were sent.
func reportedEvents(body []byte) (ids []string, err error) {
	var answer reportAnswer
	if err := json.Unmarshal(body, &answer); err != nil {
		return nil, err
	}
	for _, row := range answer.Rows {
		ids = append(ids, row.Events...)
	}
	if len(ids) != accessesEach {
		return nil, fmt.Errorf("it lists %d events, but %d were sent", len(ids), accessesEach)
	}
	slices.Sort(ids)
	return ids, nil
}
