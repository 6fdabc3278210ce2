package node

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

// watchList is the patients of one flag. place is the word for where one stands in it.
type watchList struct {
	flag, place string
	rows        []watchRow
}

// watchRow is one patient, by a name or by ids. ResolveWatches sets watch.
type watchRow struct {
	line  int
	texts []string
	watch *detect.Watch
}

// RefusedWatch is a row that could not be watched, such as a name that several patients have.
type RefusedWatch struct {
	// Where may go in a process log. Why names patients, and may not.
	Where string
	Why   error
}

// ResolveWatches returns the watches that --watch and --watch-file ask for.
func (l *LoadedRules) ResolveWatches(v *directory.View) (watches []detect.Watch, refused []RefusedWatch, err error) {
	for _, list := range l.watchLists {
		for i := range list.rows {
			row := &list.rows[i]
			w, err := detect.ResolveWatch(v, row.texts[0])
			if errors.As(err, new(detect.InputError)) {
				refused = append(refused, RefusedWatch{fmt.Sprintf("%s: %s %d", list.flag, list.place, row.line), err})
				continue
			}
			if err != nil {
				return nil, nil, fmt.Errorf("%s: %w", list.flag, err)
			}
			w.OtherIDs = append(w.OtherIDs, row.texts[1:]...)
			row.watch = &w
			watches = append(watches, w)
		}
	}
	return watches, refused, nil
}

// LogMatches logs how many of the watches and of the roster's people any event names. It comes after
// ResolveWatches, and may read all ids of the index. The error may be index.ErrBehind.
func (l *LoadedRules) LogMatches(v *directory.View) error {
	for _, list := range l.watchLists {
		if err := list.logMatches(v, l.Config.Log); err != nil {
			return err
		}
	}
	for _, role := range []identity.Role{identity.User, identity.Patient} {
		claims := claimsIn(role, l.Roster)
		if len(claims) == 0 {
			continue
		}
		matches, err := v.InLog(claims)
		if err != nil {
			return err
		}
		text := fmt.Sprintf("--roster: of its %ss, %s", role, matches)
		if matches.Found == 0 {
			l.Config.Log.Warn(text)
		} else {
			l.Config.Log.Info(text)
		}
	}
	return nil
}

func (list watchList) logMatches(v *directory.View, log *slog.Logger) error {
	matches := directory.LogMatches{Sought: len(list.rows)}
	var nobody []int
	for _, row := range list.rows {
		if row.watch == nil {
			continue
		}
		shown, err := detect.ShowWatches(v, []detect.Watch{*row.watch})
		if err != nil {
			return err
		}
		switch w := shown[0]; {
		case len(w.Covers) > 0:
			matches.Found++
		case w.Notice == nil:
		case w.Notice.Code == report.NoticeIncomplete:
			return index.ErrBehind
		case w.Notice.Code == report.NoticeUnknown:
			nobody = append(nobody, row.line)
		}
	}
	log.Info(list.flag + ": " + matches.String())
	if len(nobody) > 0 {
		const mostListed = 50
		log.Warn(list.flag+": some watches match nobody in the log or the directory",
			"count", len(nobody), list.place+"s", nobody[:min(len(nobody), mostListed)])
	}
	return nil
}

// claimsIn returns the claims in a role of each card that has any.
func claimsIn(role identity.Role, cards []people.Card) (all [][]people.Claim) {
	for _, card := range cards {
		claims := slices.DeleteFunc(slices.Clone(card.IDs), func(c people.Claim) bool { return c.Role != role || c.Local })
		if len(claims) > 0 {
			all = append(all, claims)
		}
	}
	return all
}
