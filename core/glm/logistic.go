package glm

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

const (
	// tolerance ends the iteration, once the Newton decrement Uᵀ H⁻¹ U (for the score U and the
	// information H) is at most tolerance times the total weight. Under separation, that is when the
	// fitted values are about this close to 0 or 1.
	tolerance = 1e-12
	// longestLastStep bounds the length of the step that follows convergence, whose likelihood is never evaluated. A longer
	// one is not taken. It arises under separation, where it would gain nothing, and where the information can be so near
	// singular that rounding errors send the step anywhere.
	longestLastStep = 0.01
	// maxIterations limits the passes over the rows, counting those that only halve a step.
	maxIterations = 200
	// probabilityMargin keeps the fitted probabilities this far from 0 and 1, so that callers can
	// divide by μ and by 1 − μ.
	probabilityMargin = 1e-15
)

// fitLogistic sets the coefficients and the fitted values of a logistic regression. It fits to the
// rows that the problem lists, if it lists any; otherwise to the distinct patterns of the columns, if
// there are few of them and no groups; and otherwise to all the rows.
func (m *Model) fitLogistic(t *work.Task, from Start) {
	if warm := from.Similar; warm != nil {
		copy(m.Coefficients, warm.Coefficients)
		copy(m.byGroup, warm.byGroup)
		m.scales = warm.scales
	}
	m.LastIterate = work.Zeros[float64](t, m.Size()+len(m.byGroup))
	defer t.Release(t.Mark())
	rows := m.allRows()
	switch {
	case m.Rows != nil:
		rows = rows.pick(t, m.Rows)
		m.standardise(t, rows.columns)
		fitted := m.solve(t, rows, from, nil)
		t.Blocks(len(fitted), func(_ *work.Task, lo, hi int) {
			for k, row := range m.Rows[lo:hi] {
				m.Fitted[row] = fitted[lo+k]
			}
		})
	case m.Levels.Few(len(m.Response)) && rows.groups == nil:
		patterns, patternOf := rows.collapse(t, m.Levels)
		work.GatherInto(t, m.Fitted, m.solve(t, patterns, from, nil), patternOf)
	default:
		m.solve(t, rows, from, m.Fitted)
	}
}

// pick returns a copy of the listed rows, which must be in increasing order.
func (d dataset) pick(t *work.Task, rows []int32) dataset {
	return dataset{d.columns.Pick(t, rows), work.Pick(t, d.y, rows), work.Pick(t, d.w, rows), work.Gather(t, d.groups, rows)}
}

// standardise takes a copy of the columns that has only m.Rows, and rescales it in place to mean 0 and
// variance 1. It records the scales in m.scales and m.scaled. If m.scales was taken from a similar
// fit, it applies those scales instead, so that the two fits' coefficients are comparable.
func (m *Model) standardise(t *work.Task, columns linalg.Columns) {
	fresh := m.scales == nil
	m.scaled = slices.Clone(m.Columns)
	if fresh {
		m.scales = make([]Scale, len(columns))
	}
	t.EachColumn(len(columns), len(m.Rows), func(t *work.Task, j int) {
		if fresh {
			m.scales[j] = Standard(columns[j].Whole(t))
		}
		columns[j].Table = slices.Clone(columns[j].Table) // A factor's table is still shared with the caller.
		m.scales[j].Apply(columns[j].Values)
		m.scales[j].Apply(columns[j].Table)
		m.scaled[j].Table = columns[j].Table
	})
}

// collapse takes a dataset whose columns have two values each, given in levels. It returns a dataset with
// one row for each pattern of those values, and the pattern of each original row. A pattern has the
// total weight and the weighted mean response of its rows, so the likelihood is the same.
func (d dataset) collapse(t *work.Task, levels linalg.Levels) (dataset, []int32) {
	count := levels.Count()
	patternOf := levels.Patterns(t, d.columns, len(d.y))
	// The sums are Σ w y for each pattern, and then Σ w for each.
	sums := t.Sum(len(d.y), 2*count, func(_ *work.Task, lo, hi int, sums []float64) {
		y, w := d.y[lo:hi], d.w[lo:hi]
		for k, pattern := range patternOf[lo:hi] {
			sums[pattern] += w[k] * y[k]
			sums[count+int(pattern)] += w[k]
		}
	})
	patterns := dataset{columns: linalg.Plain(t.Columns(len(levels), count)...), y: sums[:count], w: sums[count:]}
	for pattern, weight := range patterns.w {
		if weight != 0 {
			patterns.y[pattern] /= weight
		}
		for j, column := range patterns.columns {
			column.Values[pattern] = levels.Value(pattern, j)
		}
	}
	return patterns, patternOf
}

// solve maximises the likelihood of a dataset, which sets the model's coefficients, and returns the fitted
// probabilities of the dataset's rows. It writes them to dst, or to a new slice if dst is nil.
func (m *Model) solve(t *work.Task, d dataset, from Start, dst []float64) []float64 {
	if !m.resume(t, d, from.Resume) {
		if from.Similar == nil {
			m.startFromSample(t, d)
		}
		m.iterate(t, d, maxIterations)
	}
	if dst == nil {
		dst = work.Alloc[float64](t, len(d.y))
	}
	p := m.newPredictor(t, d)
	t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
		mean := dst[lo:hi]
		kernel.Logistic(mean, work.Alloc[float64](t, hi-lo), p.of(t, p.in(t, lo, hi), lo))
		kernel.Clamp(mean, probabilityMargin, 1-probabilityMargin)
	})
	return dst
}

// resume repeats the last iteration of an earlier fit, whose LastIterate is at the start of last, and
// reports whether that converged. If it did not, the coefficients are set to zero. If last is too
// short, resume does nothing and returns false.
func (m *Model) resume(t *work.Task, d dataset, last []float64) (converged bool) {
	if len(last) < len(m.LastIterate) {
		return false
	}
	copy(m.Coefficients, last)
	copy(m.byGroup, last[len(m.Coefficients):])
	converged = m.iterate(t, d, 1)
	if !converged {
		clear(m.Coefficients)
		clear(m.byGroup)
	}
	return converged
}

// startFromSample sets the coefficients to those of a systematic sample of a long dataset, which
// saves the first few iterations on all its rows. A sample that converges slowly may be separated
// where the whole is not, so it is no guide, and the coefficients go back to zero.
func (m *Model) startFromSample(t *work.Task, d dataset) {
	const (
		stride           = 16  // The sample has one row in so many.
		rowsPerTerm      = 100 // It must have so many rows for each term,
		sampleIterations = 7   // and converge in so many iterations.
	)
	if len(d.y) < stride*rowsPerTerm*m.Size() {
		return
	}
	defer t.Release(t.Mark())
	rows := work.Alloc[int32](t, len(d.y)/stride)
	for k := range rows {
		rows[k] = int32(k * stride)
	}
	d.groups = nil // The sample has too few rows of each group, so it is fitted without them.
	if !m.iterate(t, d.pick(t, rows), sampleIterations) {
		clear(m.Coefficients)
	}
}

// iterate runs Newton's method from the present coefficients for at most the given number of iterations,
// and reports whether it converged. A step that lowers the likelihood is halved. It updates the
// coefficients, LastIterate and the factorised information.
//
// Separated data need no special case: their fitted values go to 0 and 1, and their influence to zero.
func (m *Model) iterate(t *work.Task, d dataset, iterations int) (converged bool) {
	totalWeight := kernel.Sum(d.w)
	best := math.Inf(-1) // the log-likelihood where the latest step began
	// These hold the latest step, in the coefficients and in the groups' own.
	common := make([]float64, m.Size())
	byGroup := work.Zeros[float64](t, len(m.byGroup))
	move := func(by float64) {
		kernel.AddScaled(m.Coefficients, common, by)
		kernel.AddScaled(m.byGroup, byGroup, by)
	}
	length := 1.0 // the fraction of that step that stands
	mark := t.Mark()
	for range iterations {
		t.Release(mark)
		e := m.evaluate(t, d)
		if e.logLik < best-tolerance*totalWeight {
			length /= 2
			move(-length)
			continue
		}
		best = e.logLik
		length = 1
		copy(m.LastIterate, m.Coefficients)
		copy(m.LastIterate[len(m.Coefficients):], m.byGroup)
		decrement := m.newtonStep(t, e, e.information.Diagonal(), common, byGroup)
		converged = decrement <= tolerance*totalWeight
		if !converged || kernel.Dot(common, common)+kernel.Dot(byGroup, byGroup) <= longestLastStep*longestLastStep {
			move(1)
		}
		if converged {
			return true
		}
	}
	return false
}

// evaluate returns the log-likelihood Σ w {y log μ + (1 − y) log(1 − μ)} of a dataset at the present
// coefficients, with its score Σ w x (y − μ) and its information Σ w μ (1 − μ) x xᵀ. All three
// include any penalty.
func (m *Model) evaluate(t *work.Task, d dataset) equations {
	e := m.sumEquations(t, d, func(t *work.Task, logit []float64, lo, hi int) ([]float64, []float64, float64) {
		y, w := d.y[lo:hi], d.w[lo:hi]
		mean, term := work.Alloc[float64](t, hi-lo), work.Alloc[float64](t, hi-lo)
		variance := work.Alloc[float64](t, hi-lo)
		kernel.Logistic(mean, variance, logit)

		// y log μ + (1 − y) log(1 − μ) = log μ + (y − 1) logit
		kernel.Affine(term, y, 1, 1)
		kernel.Mul(logit, logit, term)
		kernel.Log(term, mean)
		kernel.AddScaled(term, logit, 1)
		logLik := kernel.Dot(term, w)

		// term is used again, for the weighted residuals w (y − μ).
		copy(term, y)
		kernel.AddScaled(term, mean, -1)
		kernel.Mul(term, term, w)
		kernel.Mul(variance, variance, w)
		return variance, term, logLik
	})
	for j := 1; j < m.Size(); j++ {
		e.logLik -= m.Penalty / 2 * m.Coefficients[j] * m.Coefficients[j]
		e.score[j] -= m.Penalty * m.Coefficients[j]
		e.information.Row(j)[j] += m.Penalty
	}
	return e
}
