package iv

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// warnOfOverlap looks for a subject who is at risk twice at once in one stratum.
func (c *call) warnOfOverlap(t *work.Task) {
	s := c.sample
	if s.firstRows == nil || c.fitter == "wcoxph" {
		return
	}
	defer t.Release(t.Mark())
	r, entry, latest := s.rows, s.rows.Entry(t), work.Filled(t, len(s.firstRows), int32(-1))
	overlapping := -1
	for k := range r.Strata() {
		for i := r.Bounds[k]; i < r.Bounds[k+1]; i++ {
			before := latest[s.subjects.Of[i]]
			if latest[s.subjects.Of[i]] = i; before < r.Bounds[k] {
				continue
			}
			// Rows with no entry may be separate units, such as eyes. They are, if one outlasts another's event.
			if entry == nil && r.Status[before] != riskset.Censored && r.Time[before] < r.Time[i] {
				return
			}
			if overlapping < 0 && (entry == nil || entry[i] < r.Time[before]) {
				overlapping = int(i)
			}
		}
	}
	if overlapping >= 0 {
		id := c.input.one("id").Name
		c.warn(fault.Data, "a subject of `%s` has intervals that overlap, in row %d, and so is at risk twice at once. "+
			"Start each of its rows where the last ended, as in Surv(start, stop, status), and remove any that repeat; "+
			"if the rows are separate units, give `%s` as the cluster and not the id", id, c.order[overlapping]+1, id)
	}
}

// warnOfPropensity compares a known propensity with the arms' sizes: in all, and
// where it is low and high, since 1 - ψ can have the same mean as ψ.
func (c *call) warnOfPropensity(t *work.Task) {
	// A gap must be beyond chance, at 0.1%, and large enough to matter.
	const leastZ, leastGap = 3.29, 0.01
	s := c.sample
	if s.propensity == nil {
		return
	}
	defer t.Release(t.Mark())
	z, known, weights := s.indicator(t, s.instruments[0]), s.bySubject(t, s.propensity), s.bySubject(t, s.weights)
	mean, clusters, delayed := kernel.Dot(known, weights)/kernel.Sum(weights), s.groupsBySubject(t, s.clusters), c.delayed(t, true)
	groups := []struct {
		words  string
		lo, hi float64
	}{{"", 0, 1}, {" for whom it is below its mean", 0, mean}, {" for whom it is above its mean", mean, 1}}
	if slices.Min(known) == slices.Max(known) {
		groups = groups[:1]
	}
	residuals := work.Alloc[float64](t, len(z))
	for _, group := range groups {
		var total, observed, expected, binomial float64
		for i, p := range known {
			w := weights[i] * float64(count(group.lo < p && p <= group.hi))
			total, observed, expected, binomial = total+w, observed+w*z[i], expected+w*p, binomial+w*w*p*(1-p)
			residuals[i] = w * (z[i] - p)
		}
		variance := binomial
		if clusters.Of != nil {
			variance = max(binomial, inference.Covariance(t, [][]float64{residuals}, clusters).At(0, 0))
		}
		gap := math.Abs(observed - expected)
		// Delayed entry may itself unbalance the arms, so there only a reversal is doubted.
		if gap > leastZ*math.Sqrt(variance) && gap > leastGap*total && (!delayed || math.Abs(observed+expected-total) < gap/2) {
			c.warn(fault.Propensity, "the arms' sizes contradict `%s`: %s is 1 for %.1f%% of the subjects%s, where it says %.1f%%. "+
				"It must be the chance that the instrument is 1", c.input.one("propensity").Name, quoted(s.instruments),
				100*observed/total, group.words, 100*expected/total)
			return
		}
	}
}
