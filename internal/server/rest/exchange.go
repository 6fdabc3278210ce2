package rest

import (
	"github.com/auditkeep/auditkeep/internal/base/budget"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// Exchange is one request and its answer.
type Exchange struct {
	*Server
	gate.Request
	// Version is that of the FHIR base; R4 outside one.
	Version fhir.Version

	basePath string
	format   fhir.Format
	pretty   bool
	// unacceptable is set if the caller accepts no FHIR format, for the routes that answer in one.
	unacceptable error

	// rejected, ownIDs and conditions go with the events that the request stores.
	rejected []rejectedDraft
	ownIDs   []string
	// rejectedTerms is the size of the index terms in rejected.
	rejectedTerms int
	conditions    conditions

	body *[]byte
	// held is the sum of grants, which come from the server's requestMemory.
	held   int64
	grants []budget.Grant
}

// baseURL returns the address of the FHIR base that the request came to.
func (x *Exchange) baseURL() string { return x.RootURL() + x.basePath }

func (x *Exchange) transport() string {
	if x.R.TLS != nil {
		return intake.TransportHTTPS
	}
	return intake.TransportHTTP
}

func (x *Exchange) origin() intake.Origin {
	return intake.Origin{Transport: x.transport(), Peer: x.Peer(), Sender: x.Principal.Name, Base: x.Principal.Base}
}

// newReading starts the record of this request as a read of the log.
func (x *Exchange) newReading(subtype event.Coding) *repository.Reading {
	return x.readingOf(subtype, x.RecordedQuery)
}

func (x *Exchange) readingOf(subtype event.Coding, query string) *repository.Reading {
	return x.NewReading(subtype, x.basePath, query)
}
