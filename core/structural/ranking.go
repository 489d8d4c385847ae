package structural

import (
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// ranking holds a trial's subjects in order of stratum and time. A bisection moves the times less and less, so mending
// the last order is far quicker than sorting afresh.
type ranking struct {
	order  []int32 // the subjects
	bounds []int32 // stratum k is order[bounds[k]:bounds[k+1]]; it is empty until the first sort
}

// newRanking returns a ranking that has yet to be sorted, with room for the trial's subjects.
func (tr *Trial) newRanking(t *work.Task) *ranking {
	return &ranking{order: work.Alloc[int32](t, len(tr.Time)), bounds: work.Alloc[int32](t, tr.Strata.Count+2)[:0]}
}

// sort puts the subjects in the order of the times u.
func (r *ranking) sort(t *work.Task, u Times) {
	mended := len(r.bounds) > 0
	for k := 1; mended && k < len(r.bounds); k++ {
		mended = mend(r.order[r.bounds[k-1]:r.bounds[k]], u.Time)
	}
	if mended {
		return
	}
	defer t.Release(t.Mark())
	rows, order := riskset.Sort(t, u.Unsorted)
	copy(r.order, order)
	r.bounds = append(r.bounds[:0], rows.Bounds...)
}

// mend sorts some subjects by their times, by insertion. It gives up, and returns false, once that has taken more than a
// few moves for each subject.
func mend(subjects []int32, time []float64) bool {
	const movesEach = 4
	movesLeft := movesEach * len(subjects)
	for k, subject := range subjects {
		own := time[subject]
		for ; k > 0 && time[subjects[k-1]] > own; k-- {
			subjects[k] = subjects[k-1]
			movesLeft--
		}
		subjects[k] = subject
		if movesLeft < 0 {
			return false
		}
	}
	return true
}
