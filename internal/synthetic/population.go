package synthetic

import (
	"fmt"
	"math/rand/v2"
	"strconv"
)

// MergeEvery says how many of a Population's patient records there are to each one that has been merged.
const MergeEvery = 50

// Population is the registers of a health system of any size. Each
// record is worked out from its number, so nothing is held in memory.
type Population struct {
	Seed                      uint64
	Patients, Staff, Contacts int
}

// Registered is a patient's record in a Population.
type Registered struct {
	Patient
	Identity
	// NationalNumber is empty in a record that has been merged.
	NationalNumber string
	// MergedInto is the ID of the same person's current record, if this is not it.
	MergedInto string
}

// Each kind of record has its own stream of chance.
const (
	patientStream = iota + 1
	patientIDStream
	staffStream
	contactStream
)

func (p Population) random(stream uint64, number int) *rand.Rand {
	const spread = 0x9e3779b97f4a7c15 // keeps the seeds of neighbouring numbers far apart
	return rand.New(rand.NewPCG(p.Seed<<8|stream, uint64(number)*spread))
}

// Patient returns the record with a number from 0. The last of each MergeEvery has been merged into the one before it.
func (p Population) Patient(number int) Registered {
	record := Registered{Patient: Patient{ID: p.patientID(number), MRN: fmt.Sprintf("%09d", 40_000_000+number)}}
	if number%MergeEvery == MergeEvery-1 {
		current := p.Patient(number - 1)
		record.Identity = current.Identity
		record.MergedInto = current.ID
		return record
	}
	record.Identity = skewedIdentity(p.random(patientStream, number), 1930, 2025)
	// The factor shares no divisor with the range, so the numbers are scattered and never repeat.
	record.NationalNumber = strconv.FormatInt(1e9+int64(number+1)*5_562_305_899%9e9, 10)
	return record
}

// patientID is a serial number for half of the patients and a UUID for the others, as after a change of system.
func (p Population) patientID(number int) string {
	if number%2 == 0 {
		return strconv.Itoa(1_000_000 + number)
	}
	return string(putUUID(nil, newUUID(p.random(patientIDStream, number))))
}

// Member returns the member of staff with a number from 0.
func (p Population) Member(number int) (*Staff, Identity) {
	random := p.random(staffStream, number)
	s := newStaff(number+1, random)
	who := skewedIdentity(random, 1960, 2003)
	s.ID = memberID(number)
	s.Label = who.Name()
	s.Login = loginOf(who) + strconv.Itoa(number)
	return s, who
}

func memberID(number int) string { return "member-" + strconv.Itoa(number+1) }

// Units returns the number of units: one for each 40 members of staff.
func (p Population) Units() int { return 1 + p.Staff/40 }

// Resources returns the number of resources in the Export.
func (p Population) Resources() int { return p.Units() + 2*p.Staff + p.Patients + p.Contacts }
