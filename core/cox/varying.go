package cox

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// This file fits a model whose effects change in time. Column j of row i then stands for x_ij g_j(t), and the linear
// predictor is η_i(t) = Σ β_j x_ij g_j(t). No row is split or repeated; expansion.go says how.

// TimeFunction is a function g(t) that multiplies a column. The zero value is the constant 1.
type TimeFunction struct {
	// AtExit holds g at each row's exit time, of which only the events' are read. Columns that have the same function
	// should share this slice. If it is nil, g indicates the period From < t ≤ To.
	AtExit   []float64
	From, To float64
}

// same reports whether two functions are known to be one.
func (f TimeFunction) same(other TimeFunction) bool {
	if f.AtExit != nil && other.AtExit != nil {
		return &f.AtExit[0] == &other.AtExit[0]
	}
	return f.AtExit == nil && other.AtExit == nil && f.From == other.From && f.To == other.To
}

// pickFunctions returns some functions as they are in a subset of the rows.
func pickFunctions(t *work.Task, functions []TimeFunction, rows []int32) []TimeFunction {
	picked := slices.Clone(functions)
	for j, f := range functions {
		if first := slices.IndexFunc(functions, f.same); first < j {
			picked[j] = picked[first]
		} else {
			picked[j].AtExit = work.Gather(t, f.AtExit, rows)
		}
	}
	return picked
}

// constantFunction is the number of the function g(t) = 1.
const constantFunction = 0

// variation is a model's distinct functions of time, laid out on its grid.
type variation struct {
	grid       *riskset.Grid
	functionOf []int // by column
	// These are by function: the columns that it multiplies, its value in each slot (nil for the constant), and the range
	// of a smooth one.
	columns         [][]int
	values          [][]float64
	lowest, highest []float64
	smooth          []int       // the functions that are not periods
	periods         []component // one for each interval between the cuts of all the periods
}

// newVariation lays out the function of each column on an event grid.
func newVariation(t *work.Task, g *riskset.Grid, byColumn []TimeFunction) *variation {
	v := &variation{grid: g, columns: [][]int{nil}}
	functions := []TimeFunction{{}}
	for j, f := range byColumn {
		if !slices.ContainsFunc(functions, f.same) {
			functions, v.columns = append(functions, f), append(v.columns, nil)
		}
		a := slices.IndexFunc(functions, f.same)
		v.functionOf, v.columns[a] = append(v.functionOf, a), append(v.columns[a], j)
	}
	v.values = append([][]float64{nil}, t.Columns(len(functions)-1, g.Len())...)
	v.lowest, v.highest = make([]float64, len(functions)), make([]float64, len(functions))
	var cuts []float64
	for a, f := range functions {
		switch {
		case a == constantFunction:
		case f.AtExit != nil:
			v.setSmooth(a, f.AtExit)
		default:
			cuts = append(cuts, f.From, f.To)
		}
	}
	cuts = append(cuts, math.Inf(1))
	slices.Sort(cuts)
	cuts = slices.DeleteFunc(cuts, func(cut float64) bool { return math.IsInf(cut, -1) })
	v.setPeriods(t, functions, slices.Compact(cuts))
	return v
}

// setSmooth sets function a in each slot, from its values at the rows' exits. The slots of a tie take the value of its last
// row. A slot with no event that counts, such as an origin, takes that of the first event, so that it lies within the function's range.
func (v *variation) setSmooth(a int, atExit []float64) {
	g, values := v.grid, v.values[a]
	clear(values)
	if len(g.Events) > 0 {
		floats.AddConst(atExit[g.Events[0]], values)
	}
	for _, i := range g.Events {
		values[g.Last[i]] = atExit[i]
	}
	for s := g.Len() - 2; s >= 0; s-- {
		if g.Time[s] == g.Time[s+1] {
			values[s] = values[s+1]
		}
	}
	v.smooth = append(v.smooth, a)
	v.lowest[a], v.highest[a] = floats.Min(values), floats.Max(values)
}

// setPeriods sets v.periods, and the values of the functions that indicate periods. The intervals end at ends, which increase
// to +∞.
func (v *variation) setPeriods(t *work.Task, functions []TimeFunction, ends []float64) {
	g := v.grid
	for range ends {
		v.periods = append(v.periods, v.fixing(constantFunction, 1))
	}
	if len(ends) == 1 {
		return
	}
	interval := work.Alloc[int32](t, g.Len())
	k := 0
	for s, time := range g.Time {
		if math.IsInf(time, -1) {
			k = 0
		}
		for time > ends[k] {
			k++
		}
		interval[s] = int32(k)
	}
	for k := range ends {
		v.periods[k].slots = []selection{selecting(interval, k, len(ends))}
	}
	for a, f := range functions {
		if a == constantFunction || f.AtExit != nil {
			continue
		}
		within := make([]float64, len(ends))
		for k, end := range ends {
			within[k] = kernel.Indicator(f.From < end && end <= f.To)
			v.periods[k].at[a] = within[k]
		}
		kernel.Lookup(v.values[a], within, interval)
	}
}

// overlap reports whether two functions can both differ from zero at one time.
func (v *variation) overlap(a, b int) bool {
	return slices.ContainsFunc(v.periods, func(c component) bool {
		return (c.at[a] != 0 || slices.Contains(v.smooth, a)) && (c.at[b] != 0 || slices.Contains(v.smooth, b))
	})
}

// varyingModel is what a Model has besides if its effects change in time.
type varyingModel struct {
	*variation
	rows subjects
	// Columns that differ only in their functions share one sum over the risk sets. series holds each such column once,
	// and seriesOf gives each column's position in it.
	series   riskset.Series
	seriesOf []int
	sums     [][]float64 // by slot, at the latest coefficients: Σ W e^η x for each column of series, and then S⁰
	risks    *expansion  // set by PrepareInference
}

// newVaryingModel readies the Problem's TimeFunctions. The grid must have any censoring weights already.
func (m *Model) newVaryingModel(t *work.Task) *varyingModel {
	v := &varyingModel{variation: newVariation(t, m.grid, m.TimeFunctions)}
	v.rows = v.newSubjects(t, m.Rows.Len(), m.Columns, m.Offset)
	var distinct linalg.Columns
	for _, column := range m.Columns {
		k := slices.IndexFunc(distinct, func(other linalg.Column) bool {
			return column.Values != nil && other.Values != nil && &column.Values[0] == &other.Values[0]
		})
		if k < 0 {
			k, distinct = len(distinct), append(distinct, column)
		}
		v.seriesOf = append(v.seriesOf, k)
	}
	v.series, v.sums = m.grid.Series(t, distinct), t.Columns(len(distinct)+1, m.grid.Len())
	return v
}

// Varies reports whether any of the model's effects changes in time.
func (m *Model) Varies() bool { return m.varying != nil }

// moveVarying moves the model to some coefficients, and sets its risk sets' sums and its hazard. It returns the risks and
// Σ_events W log S⁰, or nil and NaN if the coefficients are too wild to expand.
func (m *Model) moveVarying(t *work.Task, coef []float64) (risks *expansion, logSums float64) {
	v := m.varying
	m.coef = slices.Clone(coef)
	if risks = v.expand(t, v.rows, coef); risks == nil {
		m.coef = nil
		return nil, math.NaN()
	}
	risks.sumOverRiskSets(t, v.sums, m.Weights, v.series)
	logSums, _ = m.setHazard(t, storedSums(v.sums[len(v.sums)-1]))
	return risks, logSums
}

// storedSums gives setHazard the sums S⁰ that have been formed already.
type storedSums []float64

func (sums storedSums) SumIn(_ *work.Task, s *riskset.Segment, dst []float64, _ int) {
	copy(dst, s.Slots.Of(sums))
}

// meanIn returns a new slice with the risk sets' means of x g(t) for a column, in some slots.
func (m *Model) meanIn(t *work.Task, column int, slots riskset.Span) []float64 {
	v := m.varying
	mean := work.Alloc[float64](t, slots.Len())
	kernel.Mul(mean, slots.Of(v.sums[v.seriesOf[column]]), slots.Of(m.inverse))
	return linalg.Product(t, mean, slots.Of(v.values[v.functionOf[column]]))
}

// evaluateVarying is Evaluate for a model whose effects change in time. The information is
//
//	Σ_i W_i x_ij x_il ∫ e^{η_i(t)} g_j(t) g_l(t) dΛ − Σ_events W x̄_j x̄_l,
//
// so its first term takes one integral for each pair of functions.
func (m *Model) evaluateVarying(t *work.Task, coef []float64) Point {
	defer t.Release(t.Mark())
	k := len(m.Columns)
	p := Point{Coef: slices.Clone(coef), Score: make([]float64, k), Information: linalg.Unknown(k)}
	risks, logSums := m.moveVarying(t, coef)
	if risks == nil {
		p.LogLik, p.uncentredDiagonal = math.NaN(), p.Information.Diagonal()
		floats.AddConst(math.NaN(), p.Score)
		return p
	}
	if m.eventSums == nil {
		m.eventSums = slices.Clone(m.varyingEventSums(t))
	}
	overEvents := m.grid.Reduce(t, k*k+k, func(t *work.Task, s *riskset.Segment, sums []float64) {
		means, mass := t.Views(k), s.Slots.Of(m.mass)
		for j := range means {
			means[j] = m.meanIn(t, j, s.Slots)
			sums[k*k+j] += kernel.Dot(means[j], mass)
		}
		linalg.AddGram(t, sums, means, mass)
	})
	p.Information = m.uncentredInformation(t, risks)
	p.uncentredDiagonal = p.Information.Diagonal()
	p.Information.Add(linalg.Symmetric(k, overEvents), -1)
	floats.SubTo(p.Score, m.eventSums[:k], overEvents[k*k:])
	p.LogLik = kernel.Dot(coef, m.eventSums) + m.eventSums[k] - logSums
	return p
}

// varyingEventSums returns Σ W δ x g(T) for each column, and then Σ W δ offset.
func (m *Model) varyingEventSums(t *work.Task) []float64 {
	v, k := m.varying, len(m.Columns)
	return m.grid.Reduce(t, k+1, func(t *work.Task, s *riskset.Segment, sums []float64) {
		for a, own := range v.columns {
			weights := work.Zeros[float64](t, s.Rows.Len())
			m.grid.AtEventsIn(t, s, weights, s.Rows.Of(m.Weights), s.Slots.Of(v.values[a]))
			for _, j := range own {
				sums[j] += kernel.Dot(weights, s.Rows.In(t, m.Columns[j]))
			}
			if a == constantFunction && m.Offset != nil {
				sums[k] += kernel.Dot(weights, s.Rows.Of(m.Offset))
			}
		}
	})
}

// uncentredInformation returns the first term of the information; see evaluateVarying.
func (m *Model) uncentredInformation(t *work.Task, risks *expansion) linalg.Matrix {
	v := m.varying
	var pairs []moment
	starts := []int{0} // where each pair's block of the matrix begins among the sums
	for a, left := range v.columns {
		for b, right := range v.columns[:a+1] {
			if size := len(left) * len(right); size > 0 && v.overlap(a, b) {
				pairs, starts = append(pairs, moment{m.hazard, a, b}), append(starts, starts[len(pairs)]+size)
			}
		}
	}
	sums := risks.integrate(t, pairs, starts[len(pairs)], func(t *work.Task, s *riskset.Segment, parts [][]float64, sums []float64) {
		x := m.Columns.In(t, int(s.Rows.Lo), int(s.Rows.Hi))
		for p, pair := range pairs {
			if parts[p] == nil {
				continue
			}
			kernel.Mul(parts[p], parts[p], s.Rows.Of(m.Weights))
			left, right := linalg.Pick(x, v.columns[pair.a]), linalg.Pick(x, v.columns[pair.b])
			if pair.a == pair.b {
				linalg.AddGram(t, sums[starts[p]:], left, parts[p])
			} else {
				linalg.AddCross(t, sums[starts[p]:], left, right, parts[p])
			}
		}
	})
	information := linalg.New(len(m.Columns), len(m.Columns))
	for p, pair := range pairs {
		left, right := v.columns[pair.a], v.columns[pair.b]
		block := linalg.Matrix{Rows: len(left), Cols: len(right), Data: sums[starts[p]:starts[p+1]]}
		if pair.a == pair.b {
			block = linalg.Symmetric(len(left), block.Data)
		}
		for r, j := range left {
			for c, l := range right {
				information.Row(j)[l], information.Row(l)[j] = block.At(r, c), block.At(r, c)
			}
		}
	}
	return information
}
