package middleware

import (
	"net/http"

	"github.com/auditkeep/auditkeep/internal/capture/compartment"
	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

// mayMove reports whether the route can take a resource out of one patient's
// record and into another's. That changes both records, so both get an event.
func (r route) mayMove() bool {
	belongs := r.resourceType == "Bundle" || r.resourceType != "Patient" && compartment.Includes(r.resourceType)
	return belongs && (r.code == "update" || r.code == "patch")
}

// replaced returns the one resource that an update overwrote, or nil. The lookup may have found
// others too, since a search can ignore a criterion that the update applies.
func (r *result) replaced() *lookup {
	if r.before == nil || r.status == http.StatusCreated {
		return nil
	}
	isOnlyMatch := r.id == "" && len(r.before.matches) == 1 && !r.before.partial
	for _, match := range r.before.matches {
		if match.Type == r.resourceType && (match.ID == r.id || isOnlyMatch) {
			return &lookup{matches: []*fhirscan.Resource{match}, partial: match.Partial}
		}
	}
	return nil
}

// hidesNewPatients reports whether neither the request nor its answer showed what the resource has become.
func (r *result) hidesNewPatients() bool {
	return r.mayMove() && r.outcomeCode == eventbuilder.Success && r.answered() == nil && (r.code == "patch" || r.sent == nil)
}

// mayHaveMovedUnseen reports whether the resource was changed while its old or its new patients are unknown.
func (r *result) mayHaveMovedUnseen() bool {
	missesOld := r.mayMove() && r.outcomeCode == eventbuilder.Success && r.status != http.StatusCreated && r.before == nil
	return missesOld || r.hidesNewPatients() && r.reread == nil
}
