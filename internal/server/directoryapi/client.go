package directoryapi

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// The codes of FHIR's issue types with which a server answers an InputError.
const (
	CodeBadFile   = "structure"
	CodeEmptyFile = "required"
)

// Client is the API through a server.
type Client struct{ Server *apiclient.Client }

// Status implements API.
func (c Client) Status(ctx context.Context) (status directory.Status, err error) {
	err = c.Server.GetJSON(ctx, Path, &status)
	return status, err
}

// Find implements API.
func (c Client) Find(ctx context.Context, text string, limit int) (found Found, err error) {
	query := url.Values{"q": {text}, "limit": {strconv.Itoa(limit)}}
	err = c.Server.GetJSON(ctx, PeoplePath+"?"+query.Encode(), &found)
	return found, checkOurs(found.People != nil, err)
}

// Link implements API.
func (c Client) Link(ctx context.Context, change Change) (linked Linked, err error) {
	err = c.Server.PostJSON(ctx, LinkPath, change, &linked)
	return linked, checkOurs(linked.Warnings != nil, err)
}

// Unlink implements API.
func (c Client) Unlink(ctx context.Context, change Change) (linked Linked, err error) {
	err = c.Server.PostJSON(ctx, UnlinkPath, change, &linked)
	return linked, checkOurs(linked.Warnings != nil, err)
}

// Forget implements API.
func (c Client) Forget(ctx context.Context, ids IDs) (forgotten Forgotten, err error) {
	err = c.Server.PostJSON(ctx, ForgetPath, ids, &forgotten)
	return forgotten, checkOurs(forgotten.Warnings != nil, err)
}

// checkOurs keeps another site's 200 from passing for a change that was made.
func checkOurs(hasOurMembers bool, err error) error {
	if err == nil && !hasOurMembers {
		return apiclient.ErrNotOurs
	}
	return err
}

// NewImport implements API. Each file is one request.
func (c Client) NewImport(ctx context.Context) Import {
	return &serverImport{server: c.Server, ctx: ctx}
}

type serverImport struct {
	server *apiclient.Client
	ctx    context.Context
	total  Imported
}

func (im *serverImport) Add(content io.Reader, o ImportOptions) (FileResult, error) {
	var posted Posted
	err := im.server.Post(im.ctx, Path+"?"+o.query().Encode(), "application/octet-stream", content, &posted)
	if answer, ok := errors.AsType[*apiclient.Error](err); ok && answer.Status == http.StatusBadRequest && len(answer.Issues) > 0 {
		return fileFault(answer)
	}
	if err := checkOurs(posted.Warnings != nil, err); err != nil {
		return FileResult{}, err
	}
	im.total.add(posted.Imported)
	// What is said of the import as a whole is said once, at its end.
	whole := posted.Doubts()
	posted.Warnings = slices.DeleteFunc(posted.Warnings, func(warning string) bool { return slices.Contains(whole, warning) })
	return posted.FileResult, nil
}

// fileFault reads a 400, whose first issue is the fault and whose others are warnings.
func fileFault(answer *apiclient.Error) (result FileResult, err error) {
	fault := answer.Issues[0]
	if fault.Code != CodeBadFile && fault.Code != CodeEmptyFile {
		return result, answer
	}
	for _, issue := range answer.Issues[1:] {
		result.Warnings = append(result.Warnings, issue.Message)
	}
	return result, &InputError{Reason: fault.Message, Empty: fault.Code == CodeEmptyFile}
}

func (im *serverImport) Finish() (Imported, error) { return im.total, nil }

func (im *Imported) add(other Imported) {
	im.Read.Patients += other.Read.Patients
	im.Read.Staff += other.Read.Staff
	im.Read.Jobs += other.Read.Jobs
	im.Read.Relatives += other.Read.Relatives
	im.Read.Units += other.Read.Units
	im.Read.Contacts += other.Read.Contacts
	if other.Tally != nil {
		if im.Tally == nil {
			im.Tally = &directory.Tally{}
		}
		im.Add(*other.Tally)
	}
	if other.InLog != nil {
		if im.InLog == nil {
			im.InLog = &directory.LogMatches{}
		}
		im.InLog.Sought += other.InLog.Sought
		im.InLog.Found += other.InLog.Found
		im.InLog.WithoutBase += other.InLog.WithoutBase
	}
}
