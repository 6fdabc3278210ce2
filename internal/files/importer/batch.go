package importer

import (
	"time"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

// Path is where a server takes a Batch, in BatchFormat. It answers with an Answer.
const Path = "/api/import"

// BatchFormat is how a Batch travels.
var BatchFormat = versioned.JSON[Batch]{Name: "the request", Version: 1}

// Batch is documents that are stored together, or not at all.
type Batch struct {
	Settings  Settings    `json:"settings"`
	Documents []*Document `json:"documents"`
}

// Settings are the same for all batches of an import.
type Settings struct {
	// Run is a random name for the import.
	Run     uint32       `json:"run"`
	Again   bool         `json:"again,omitzero"`
	Lenient bool         `json:"lenient,omitzero"`
	Version fhir.Version `json:"version,omitzero"`
	Zone    string       `json:"zone,omitzero"`
}

// Document is an original, as its file has it.
type Document struct {
	// Kind is the Format of its intake.Kind.
	Kind       string           `json:"kind,omitzero"`
	Data       []byte           `json:"data"`
	Format     fhir.Format      `json:"format,omitzero"`
	Namespaces []fhir.Namespace `json:"namespaces,omitzero"`
	RetryKey   string           `json:"retryKey,omitzero"`
	Repairs    []string         `json:"repairs,omitzero"`
	Arrived    time.Time        `json:"arrived,omitzero"`
	// Fault says why the importer has refused it already. It is then only kept.
	Fault string `json:"fault,omitzero"`
	// File numbers its file. Passed counts the equal documents of that file that earlier batches found to be stored already.
	File   int   `json:"file"`
	Passed int32 `json:"passed,omitzero"`

	// row is what Data encodes, where that is at hand.
	row  *tablerow.Row
	mark mark
	// judged is nil until a Receiver has validated it.
	judged *judgement
}

func documentOf(d *input.Document, data []byte, base string) *Document {
	document := &Document{
		Data: data, Format: d.Format, Namespaces: d.Namespaces, RetryKey: offline.RetryKey(d),
		Repairs: d.Repairs, Arrived: d.Arrived, File: d.FileNumber, row: d.Row,
	}
	if d.Kind != nil {
		document.Kind = d.Kind.Format()
	}
	document.mark = markOf(document, base)
	return document
}

// Outcome is what became of a Document.
type Outcome struct {
	Summary
	// Issues say why it was refused.
	Issues []fhir.Issue `json:"issues,omitzero"`
}

// Answer has an Outcome for each Document of a Batch.
type Answer struct {
	Outcomes []Outcome `json:"outcomes"`
}
