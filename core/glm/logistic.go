package glm

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

const (
	// Iteration stops at this Newton decrement for each unit of weight. Under
	// separation, that is when the fitted values are this close to 0 or 1.
	tolerance     = 1e-12
	maxIterations = 200
	// Fitted probabilities stay this far from 0 and 1, so they can be divided by.
	margin = 1e-15
)

func (m *Model) fitLogistic(t *work.Task, from Start) {
	if warm := from.Similar; warm != nil {
		copy(m.Coefficients, warm.Coefficients)
		copy(m.byGroup, warm.byGroup)
		m.scales = warm.scales
	}
	m.LastIterate = work.Zeros[float64](t, m.Size()+len(m.byGroup))
	defer t.Release(t.Mark())
	rows := m.table()
	switch {
	case m.Rows != nil:
		rows = rows.pick(t, m.Rows)
		m.standardise(t, rows.columns)
		for k, value := range m.solve(t, rows, from, nil) {
			m.Fitted[m.Rows[k]] = value
		}
	case m.Levels.Few(len(m.Response)) && rows.groups == nil:
		patterns, patternOf := rows.collapse(t, m.Levels)
		work.GatherInto(t, m.Fitted, m.solve(t, patterns, from, nil), patternOf)
	default:
		m.solve(t, rows, from, m.Fitted)
	}
}

func (d table) pick(t *work.Task, rows []int32) table {
	return table{d.columns.Pick(t, rows), work.Pick(t, d.y, rows), work.Pick(t, d.w, rows), work.Gather(t, d.groups, rows)}
}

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
		columns[j].Table = slices.Clone(columns[j].Table)
		m.scales[j].Apply(columns[j].Values)
		m.scales[j].Apply(columns[j].Table)
		m.scaled[j].Table = columns[j].Table
	})
}

// collapse returns a row for each pattern of the columns' levels, which has the
// same likelihood, and the pattern of each row.
func (d table) collapse(t *work.Task, levels linalg.Levels) (table, []int32) {
	count, patternOf := levels.Count(), levels.Patterns(t, d.columns, len(d.y))
	sums := t.Sum(len(d.y), 2*count, func(_ *work.Task, lo, hi int, sums []float64) {
		y, w := d.y[lo:hi], d.w[lo:hi]
		for k, pattern := range patternOf[lo:hi] {
			sums[pattern] += w[k] * y[k]
			sums[count+int(pattern)] += w[k]
		}
	})
	patterns := table{columns: linalg.Plain(t.Columns(len(levels), count)...), y: sums[:count], w: sums[count:]}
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

// solve returns the fitted values, in dst unless that is nil.
func (m *Model) solve(t *work.Task, d table, from Start, dst []float64) []float64 {
	if !m.resume(t, d, from.Resume) {
		if from.Similar == nil {
			m.startFromSample(t, d)
		}
		m.iterate(t, d, maxIterations)
	}
	if dst == nil {
		dst = work.Alloc[float64](t, len(d.y))
	}
	t.Blocks(len(dst), func(t *work.Task, lo, hi int) {
		mean := dst[lo:hi]
		m.predict(t, m.expand(t, d.columns.In(t, lo, hi), hi-lo), linalg.Part(d.groups, lo, hi), mean)
		kernel.Clamp(mean, margin, 1-margin)
	})
	return dst
}

// resume repeats an earlier fit's last iteration, and undoes that unless it converges.
func (m *Model) resume(t *work.Task, d table, last []float64) (converged bool) {
	if len(last) < len(m.LastIterate) {
		return false
	}
	copy(m.byGroup, last[copy(m.Coefficients, last):])
	if converged = m.iterate(t, d, 1); !converged {
		clear(m.Coefficients)
		clear(m.byGroup)
	}
	return converged
}

// startFromSample spares a long table its first few iterations. A sample that
// converges slowly may be separated where the whole is not, and is no guide.
func (m *Model) startFromSample(t *work.Task, d table) {
	const stride, rowsPerTerm, quickly = 16, 100, 7
	if len(d.y) < stride*rowsPerTerm*m.Size() {
		return
	}
	defer t.Release(t.Mark())
	rows := work.Alloc[int32](t, len(d.y)/stride)
	for k := range rows {
		rows[k] = int32(k * stride)
	}
	d.groups = nil // a sample has too few of each
	if !m.iterate(t, d.pick(t, rows), quickly) {
		clear(m.Coefficients)
	}
}

// iterate is Newton's method with step halving. A separated sample needs no
// special case: its fitted values go to 0 and 1 and its influence to zero.
func (m *Model) iterate(t *work.Task, d table, iterations int) (converged bool) {
	total, best := kernel.Sum(d.w), math.Inf(-1)
	common, byGroup := make([]float64, m.Size()), work.Zeros[float64](t, len(m.byGroup))
	move := func(by float64) {
		kernel.AddScaled(m.Coefficients, common, by)
		kernel.AddScaled(m.byGroup, byGroup, by)
	}
	mark, length := t.Mark(), 1.0
	for range iterations {
		t.Release(mark)
		e := m.evaluate(t, d)
		if e.logLik < best-tolerance*total {
			length /= 2
			move(-length)
			continue
		}
		best, length = e.logLik, 1
		copy(m.LastIterate[copy(m.LastIterate, m.Coefficients):], m.byGroup)
		decrement := m.step(t, e, e.information.Diagonal(), common, byGroup)
		if move(1); decrement <= tolerance*total {
			return true
		}
	}
	return false
}

func (m *Model) predict(t *work.Task, x [][]float64, groups []int32, mean []float64) (logit, variance []float64) {
	logit, variance = work.Zeros[float64](t, len(mean)), work.Alloc[float64](t, len(mean))
	m.linearPredictor(t, logit, x, groups)
	kernel.Logistic(mean, variance, logit)
	return logit, variance
}

func (m *Model) evaluate(t *work.Task, d table) equations {
	e := m.sum(t, d, func(t *work.Task, x [][]float64, lo, hi int) ([]float64, []float64, float64) {
		y, w := d.y[lo:hi], d.w[lo:hi]
		mean, term := work.Alloc[float64](t, hi-lo), work.Alloc[float64](t, hi-lo)
		logit, variance := m.predict(t, x, linalg.Part(d.groups, lo, hi), mean)

		// y log μ + (1-y) log(1-μ) = log μ + (y-1) logit
		kernel.Affine(term, y, 1, 1)
		kernel.Mul(logit, logit, term)
		kernel.Log(term, mean)
		kernel.AddScaled(term, logit, 1)
		logLik := kernel.Dot(term, w)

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
