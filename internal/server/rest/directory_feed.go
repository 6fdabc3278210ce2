package rest

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/server/directoryapi"
)

// feedDirectory streams a file into the directory, and answers once all of it is durable.
func feedDirectory(x *Exchange, s *directoryapi.Service) error {
	options, err := x.admitFeed()
	if err != nil {
		return err
	}
	body := &streamedBody{x: x}
	im := s.NewImport(x.R.Context())
	file, addErr := im.Add(body, options)
	imported, err := im.Finish()
	fault, isBadFile := errors.AsType[*directoryapi.InputError](addErr)
	if isBadFile {
		// Many clients read no answer until they have sent all.
		_, _ = io.Copy(io.Discard, body) // body keeps the error
	}
	if err := cmp.Or(x.extendWriteDeadline(), body.err, err); err != nil {
		return err
	}
	if isBadFile {
		return badFile(fault, file.Warnings)
	}
	if errors.As(addErr, new(*http.MaxBytesError)) {
		return x.requestLimit().exceeded()
	}
	if addErr != nil {
		return addErr
	}
	file.Warnings = append([]string{}, slices.Concat(file.Warnings, imported.Doubts())...)
	return x.sendJSON(http.StatusOK, directoryapi.Posted{Imported: imported, FileResult: file})
}

// admitFeed checks all that comes before the body, and takes the import's share of memory.
func (x *Exchange) admitFeed() (options directoryapi.ImportOptions, err error) {
	if err := x.refuseOtherSites(); err != nil {
		return options, err
	}
	query, err := x.knownParameters(directoryapi.ImportParameters...)
	if err != nil {
		return options, err
	}
	options, err = directoryapi.ParseImportOptions(query, directoryapi.ImportOptions{Base: x.Principal.Base, Zone: x.Search.Zone})
	if err != nil {
		return options, problemf(http.StatusBadRequest, "invalid", "%v", err)
	}
	// The import tells gzip by its first bytes, as it does in a file.
	if _, err := x.isGzipped(); err != nil {
		return options, err
	}
	// An import holds two batches at most, and a small one about as much as its body can unpack to.
	const mostMemory, unpacking = 16 << 20, 16
	if length := x.R.ContentLength; length >= 0 && length < mostMemory/unpacking {
		return options, x.hold(int(length) * unpacking)
	}
	return options, x.hold(mostMemory)
}

func badFile(fault *directoryapi.InputError, warnings []string) error {
	code := directoryapi.CodeBadFile
	if fault.Empty {
		code = directoryapi.CodeEmptyFile
	}
	p := newProblem(http.StatusBadRequest, code, fault.Reason)
	for _, warning := range warnings {
		p.issues = append(p.issues, fhir.Issue{Severity: fhir.Warning, Code: "informational", Message: warning})
	}
	return p
}

// streamedBody gives each megabyte of a body the time that the server gives a whole request.
type streamedBody struct {
	x *Exchange
	// sinceExtension counts the bytes that have come since the deadline last moved.
	sinceExtension int
	// err is the answer, if the body broke off.
	err error
}

func (b *streamedBody) Read(p []byte) (int, error) {
	const piece = 1 << 20
	if b.sinceExtension >= piece {
		b.sinceExtension = 0
		// Under HTTP/2 a write deadline that has passed ends the stream, so it moves too.
		b.err = cmp.Or(b.x.extendReadDeadline(), b.x.extendWriteDeadline())
		if b.err != nil {
			return 0, b.err
		}
	}
	n, err := b.x.R.Body.Read(p)
	b.sinceExtension += n
	if err != nil && !errors.Is(err, io.EOF) {
		b.err = unreadableBody(err)
	}
	return n, err
}
