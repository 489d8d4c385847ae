package guard

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// level is that of the tests of censoring and curvature.
const level = 0.01

// Censoring is a log-rank test of the censoring times by arm, within the treatments, the
// strata and any groups whose censoring has been evened.
func Censoring(t *work.Task, s *sample.Sample, c *method.Compliance, out result.Writer) {
	// leastGap is in the share of an arm that is censored, beyond what its time at risk explains.
	const leastGap = 0.05
	defer t.Release(t.Mark())
	z, d := s.ToRows(t, c.Encouraged), s.ToRows(t, c.Treated)
	test := logRank{rows: s.Rows, weights: s.Weights, z: z, d: d, groups: s.CensoringStrata, ends: endsFollowUp(t, s)}
	if s.Clusters.Of != nil {
		test.residuals = work.Zeros[float64](t, s.Len())
	}
	score, variance := test.run(t)
	if test.residuals != nil {
		variance = max(variance, inference.Variances(t, [][]float64{test.residuals}, s.Clusters)[0])
	}
	statistic, weights := 0.0, s.BySubject(t, s.Weights)
	if variance > 1e-12*kernel.Dot(weights, weights) {
		statistic = score * score / variance
	}
	encouraged := kernel.Dot(weights, c.Encouraged)
	gap, p := score/(encouraged*(1-encouraged/kernel.Sum(weights))), distuv.ChiSquared{K: 1}.Survival(statistic)
	if out.Vector("censoring_check", statistic, p, gap); p >= level || math.Abs(gap) <= leastGap {
		return
	}
	cure := fault.Advice("censoring_by_arm", `give the instrument again with the role "censoring_strata"`, s.Instruments[0].Name)
	if s.Input.Has("entry") || s.FirstRows != nil {
		cure = fault.Phrasef("for data like these use %v, which it does not bias under no effect", fault.Option("method", "marginal"))
	}
	out.Warn(fault.Censoring, "censoring depends on %s (log-rank chi-squared %.1f), which biases this method: %s. "+
		"The test also fires, harmlessly, if dropout differs only between compliers and the others", s.Instruments, statistic, cure)
}

// endsFollowUp marks each subject's last row; nil if that is every row.
func endsFollowUp(t *work.Task, s *sample.Sample) []bool {
	if s.FirstRows == nil {
		return nil
	}
	last, ends := work.Filled(t, s.SubjectCount(), math.Inf(-1)), work.Alloc[bool](t, s.Len())
	for i, subject := range s.Subjects.Of {
		last[subject] = max(last[subject], s.Rows.Time[i])
	}
	for i, subject := range s.Subjects.Of {
		ends[i] = s.Rows.Time[i] == last[subject]
	}
	return ends
}

type logRank struct {
	rows          *riskset.Rows
	weights, z, d []float64
	groups        riskset.Groups
	ends          []bool
	residuals     []float64 // by row, if wanted
}

// cell is the risk set of one treatment and group, by arm, as time runs backward.
type cell struct {
	weight, squares [2]float64
	rows            float64
	// What is censored at the present time, and the sums of dΛ and z̄ dΛ over the later ones.
	leaving, leavingRows, hazard, mean float64
}

// run returns the score and its variance, which for unit weights are survdiff's.
func (l logRank) run(t *work.Task) (score, variance float64) {
	cells, r := work.Alloc[cell](t, 2*max(l.groups.Count, 1)), l.rows
	of := func(i int32) *cell {
		if l.groups.Of == nil {
			return &cells[int(l.d[i])]
		}
		return &cells[2*int(l.groups.Of[i])+int(l.d[i])]
	}
	count := func(i int32, sign float64) {
		c, w, arm := of(i), l.weights[i], int(l.z[i])&1
		c.weight[arm], c.squares[arm], c.rows = c.weight[arm]+sign*w, c.squares[arm]+sign*w*w, c.rows+sign
		if l.residuals != nil {
			l.residuals[i] += sign * w * (l.z[i]*c.hazard - c.mean)
		}
	}
	censored := func(i int32) bool { return r.Status[i] == riskset.Censored && (l.ends == nil || l.ends[i]) }
	for k := range r.Strata() {
		t.Check()
		clear(cells)
		entering, entries := r.ByEntry(k)
		for lo, hi := r.Bounds[k+1], r.Bounds[k+1]; hi > r.Bounds[k]; hi = lo {
			time := r.Time[hi-1]
			for ; len(entries) > 0 && entries[len(entries)-1] >= time; entries = entries[:len(entries)-1] {
				count(entering[len(entries)-1], -1)
			}
			for ; lo > r.Bounds[k] && r.Time[lo-1] == time; lo-- {
				if count(lo-1, 1); censored(lo - 1) {
					c := of(lo - 1)
					c.leaving, c.leavingRows = c.leaving+l.weights[lo-1], c.leavingRows+1
				}
			}
			for i := hi - 1; i >= lo && r.Status[i] == riskset.Censored; i-- {
				if !censored(i) {
					continue
				}
				c := of(i)
				total := c.weight[0] + c.weight[1]
				mean, hazard := c.weight[1]/total, c.leaving/total
				if score += l.weights[i] * (l.z[i] - mean); l.residuals != nil {
					l.residuals[i] += l.weights[i] * (l.z[i] - mean)
				}
				spread := mean*mean*c.squares[0] + (1-mean)*(1-mean)*c.squares[1]
				variance += hazard * spread * (c.rows - c.leavingRows) / max(c.rows-1, 1)
				c.hazard, c.mean, c.leaving, c.leavingRows = c.hazard+hazard, c.mean+mean*hazard, 0, 0
			}
		}
		l.closeResiduals(k, entering, len(entries), count)
	}
	return score, variance
}

// closeResiduals takes out the rows that are still at risk at the start of a stratum.
func (l logRank) closeResiduals(stratum int, entering []int32, left int, count func(int32, float64)) {
	if l.residuals == nil {
		return
	}
	for _, i := range entering[:left] {
		count(i, -1)
	}
	for i := l.rows.Bounds[stratum]; entering == nil && i < l.rows.Bounds[stratum+1]; i++ {
		count(i, -1)
	}
}
