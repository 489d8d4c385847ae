package cox

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/interpolate"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// This file separates the row from the time in a risk whose effects change in time. It writes
//
//	e^{η_i(t)} = Σ_k r_k(i) φ_k(t),
//
// so that each component k takes the ordinary scans, under the weights W r_k. With u_i the sum of β x_i over the columns
// that a function g multiplies, each g gives the risk a factor e^{u_i g(t)}, which is split in one of three ways.
//
//   - Periods: there is a component for each period. Its φ indicates the period, and its r has the value of g there.
//   - Few patterns of x: there is a component for each. Its r indicates the pattern, and its φ is e^{u g(t)}.
//   - Otherwise there is a component for each Chebyshev point g_k. Its r is e^{u_i g_k}, and its φ is the share of g(t) in
//     that point.
//
// The components of the whole risk are the products of one from each factor.

const (
	// fewPatterns is the most patterns of x that get a component each.
	fewPatterns = 12
	// widestReach is the most that u g may move from the middle of a panel of Chebyshev points to its end. A wider range of
	// g is cut into several panels, so that no sum is interpolated from others that are far larger.
	widestReach = 6
	// interpolationError bounds the error in the risk of the row with the most extreme u. Other rows have far less.
	interpolationError = 1e-9
	// mostPanels bounds the work at wild coefficients. It allows a hazard ratio to change by a factor of e^240.
	mostPanels = 20
	// batchSize is how many components are scanned together. They share each pass over the rows, but each takes memory.
	batchSize = 8
)

// subjects holds the columns of some rows, which may be the model's own or those of new subjects.
type subjects struct {
	count    int
	columns  linalg.Columns
	offset   []float64
	patterns []patterns // by function of time
}

// patterns groups rows by their values in the columns that one smooth function multiplies. It is the zero value if there
// are more than fewPatterns.
type patterns struct {
	of       []int32 // by row
	examples []int32 // a row with each pattern
}

// newSubjects finds the patterns of some rows.
func (v *variation) newSubjects(t *work.Task, count int, columns linalg.Columns, offset []float64) subjects {
	s := subjects{count, columns, offset, make([]patterns, len(v.values))}
	for _, a := range v.smooth {
		s.patterns[a] = findPatterns(t, linalg.Pick(columns, v.columns[a]))
	}
	return s
}

// findPatterns groups the rows by their values in some columns.
func findPatterns(t *work.Task, columns linalg.Columns) (p patterns) {
	var nodes interpolate.Nodes
	for _, column := range columns {
		next, few := interpolate.Distinct(t, column.Whole(t), fewPatterns)
		if few && nodes.Of != nil {
			pairs := work.Alloc[float64](t, len(next.Of))
			for i, code := range next.Of {
				pairs[i] = float64(nodes.Of[i]*fewPatterns + code)
			}
			next, few = interpolate.Distinct(t, pairs, fewPatterns)
		}
		if !few {
			return patterns{}
		}
		nodes = next
	}
	p.of = nodes.Of
	for k := range nodes.At {
		p.examples = append(p.examples, int32(slices.Index(p.of, int32(k))))
	}
	return p
}

// selection picks out the rows or slots that have one code.
type selection struct {
	codes []int32
	table []float64 // 1 for the chosen code, and 0 for the others
}

// selecting returns the selection of one code among so many.
func selecting(codes []int32, code, count int) selection {
	s := selection{codes, make([]float64, count)}
	s.table[code] = 1
	return s
}

// keep sets to zero those of a span's values that are not selected.
func (s selection) keep(t *work.Task, values []float64, span riskset.Span) {
	defer t.Release(t.Mark())
	indicator := work.Alloc[float64](t, len(values))
	kernel.Lookup(indicator, s.table, s.codes[span.Lo:span.Hi])
	kernel.Mul(values, values, indicator)
}

// component is one product r(i) φ(t).
type component struct {
	// at holds a value for each function of time. In the selected rows, r is the risk that those values would give.
	at   []float64
	rows []selection
	// In the selected slots, φ is the product of these columns.
	factors [][]float64
	slots   []selection
}

// times returns the product of two components that belong to different functions of time.
func (c component) times(other component) component {
	at := slices.Clone(c.at)
	floats.Add(at, other.at)
	return component{
		at, slices.Concat(c.rows, other.rows), slices.Concat(c.factors, other.factors), slices.Concat(c.slots, other.slots),
	}
}

// phi returns a new slice with φ in some slots, or nil if none of them is selected.
func (c component) phi(t *work.Task, slots riskset.Span) []float64 {
	phi := work.Filled(t, slots.Len(), 1.0)
	for _, s := range c.slots {
		s.keep(t, phi, slots)
	}
	if kernel.Sum(phi) == 0 {
		return nil
	}
	for _, factor := range c.factors {
		kernel.Mul(phi, phi, slots.Of(factor))
	}
	return phi
}

// expansion is the risks of some subjects at some coefficients, as a sum of components.
type expansion struct {
	*variation
	subjects
	// parts[a] holds u for function a, by row. That of the constant function includes the offset.
	parts      [][]float64
	components []component
	// byPattern says, for each function, that it is split by the patterns of x. Any other function has the value at[a]
	// throughout a component, so it can be taken out of an integral over time.
	byPattern []bool
}

// expand splits the risks of some subjects. It returns nil if the coefficients are too wild for that.
func (v *variation) expand(t *work.Task, s subjects, coef []float64) *expansion {
	e := &expansion{variation: v, subjects: s, parts: t.Columns(len(v.values), s.count), byPattern: make([]bool, len(v.values))}
	for a, own := range v.columns {
		combination := linalg.NewDesign(linalg.Pick(s.columns, own)).Combine(linalg.Pick(coef, own))
		t.Blocks(s.count, func(t *work.Task, lo, hi int) {
			part := e.parts[a][lo:hi]
			clear(part)
			if a == constantFunction {
				copy(part, linalg.Part(s.offset, lo, hi))
			}
			combination.AddIn(t, part, lo)
		})
	}
	e.components = v.periods
	for _, a := range v.smooth {
		split := e.splitByPoint
		if s.patterns[a].of != nil {
			split, e.byPattern[a] = e.splitByPattern, true
		}
		var products []component
		for _, factor := range split(t, a) {
			for _, c := range e.components {
				products = append(products, c.times(factor))
			}
		}
		if products == nil {
			return nil
		}
		e.components = products
	}
	return e
}

// fixing returns a component in which function a has a value, and every other is zero.
func (v *variation) fixing(a int, value float64) component {
	c := component{at: make([]float64, len(v.values))}
	c.at[a] = value
	return c
}

// splitByPattern returns a component of function a's factor for each pattern of x. The risk at the middle of the function's
// range goes in r, so that φ does not overflow merely because the function is far from zero.
func (e *expansion) splitByPattern(t *work.Task, a int) (components []component) {
	p, middle := e.patterns[a], (e.lowest[a]+e.highest[a])/2
	for k, row := range p.examples {
		phi := work.Alloc[float64](t, e.grid.Len())
		t.Blocks(len(phi), func(_ *work.Task, lo, hi int) {
			kernel.Affine(phi[lo:hi], e.values[a][lo:hi], middle, e.parts[a][row])
			kernel.Exp(phi[lo:hi], phi[lo:hi])
		})
		c := e.fixing(a, middle)
		c.rows, c.factors = []selection{selecting(p.of, k, len(p.examples))}, [][]float64{phi}
		components = append(components, c)
	}
	return components
}

// splitByPoint returns a component of function a's factor for each Chebyshev point of each panel, or nil if that would take
// more than mostPanels.
func (e *expansion) splitByPoint(t *work.Task, a int) (components []component) {
	g, lowest, width := e.values[a], e.lowest[a], e.highest[a]-e.lowest[a]
	reach := max(floats.Max(e.parts[a]), -floats.Min(e.parts[a])) * width / 2
	if width == 0 {
		return []component{e.fixing(a, lowest)}
	}
	if !(reach <= mostPanels*widestReach) {
		return nil
	}
	panels := max(1, int(math.Ceil(reach/widestReach)))
	width /= float64(panels)
	// The information holds g² e^{u g}, which takes two more points than e^{u g} does.
	nodes := interpolate.Chebyshev(-1, 1, interpolate.CountFor(reach/float64(panels), interpolationError)+2)
	panelOf, shares := work.Alloc[int32](t, len(g)), t.Columns(len(nodes.At), len(g))
	t.Blocks(len(g), func(t *work.Task, lo, hi int) {
		position := work.Alloc[float64](t, hi-lo)
		kernel.Affine(position, g[lo:hi], lowest, 1/width)
		for k, x := range position {
			panelOf[lo+k] = min(int32(x), int32(panels-1))
			position[k] = 2*(x-float64(panelOf[lo+k])) - 1
		}
		nodes.ShareColumns(t, t.Slice(shares, lo, hi), position)
	})
	for panel := range panels {
		for k, z := range nodes.At {
			c := e.fixing(a, lowest+width*(float64(panel)+(z+1)/2))
			c.factors = shares[k : k+1]
			if panels > 1 {
				c.slots = []selection{selecting(panelOf, panel, panels)}
			}
			components = append(components, c)
		}
	}
	return components
}

// risk returns a new slice with a component's r in some rows.
func (e *expansion) risk(t *work.Task, c component, rows riskset.Span) []float64 {
	// Capping the exponent keeps r finite, so that a row adds 0 and not NaN where it has no weight or is not at risk.
	const largestExponent = 600
	risk := work.Zeros[float64](t, rows.Len())
	for a, value := range c.at {
		if value != 0 {
			kernel.AddScaled(risk, rows.Of(e.parts[a]), value)
		}
	}
	kernel.Exp(risk, risk)
	if limit := math.Exp(largestExponent); kernel.Sum(risk) > limit {
		kernel.Clamp(risk, 0, limit)
	}
	for _, s := range c.rows {
		s.keep(t, risk, rows)
	}
	return risk
}

// moment is the function of time h(t) g_a(t) g_b(t), where h is by slot.
type moment struct {
	h    []float64
	a, b int
}

// same reports whether two moments are one function.
func (m moment) same(other moment) bool {
	return &m.h[0] == &other.h[0] && m.a == other.a && m.b == other.b
}

// reduced returns a moment without the functions that are constant within a component.
func (e *expansion) reduced(m moment) moment {
	m.a, m.b = m.a*kernel.OneIf(e.byPattern[m.a]), m.b*kernel.OneIf(e.byPattern[m.b])
	return moment{m.h, min(m.a, m.b), max(m.a, m.b)}
}

// removed returns the product, in a component, of the functions that reduced takes out of a moment.
func (e *expansion) removed(c component, m moment) float64 {
	product := 1.0
	for _, a := range []int{m.a, m.b} {
		if !e.byPattern[a] {
			product *= c.at[a]
		}
	}
	return product
}

// inSlots returns a new slice with a moment times a component's φ, in some slots.
func (e *expansion) inSlots(t *work.Task, c component, m moment, slots riskset.Span) []float64 {
	values := c.phi(t, slots)
	if values == nil {
		return work.Zeros[float64](t, slots.Len())
	}
	for _, factor := range [][]float64{m.h, e.values[m.a], e.values[m.b]} {
		if factor != nil {
			kernel.Mul(values, values, slots.Of(factor))
		}
	}
	return values
}

// sumOverRiskSets sets dst[j] to Σ W e^{η(t)} x_j over the risk set of each slot, for each column of a series. The last
// element of dst is for the column of ones. The subjects must be the grid's rows.
func (e *expansion) sumOverRiskSets(t *work.Task, dst [][]float64, weights []float64, series riskset.Series) {
	t.Clear(dst...)
	for batch := range slices.Chunk(e.components, batchSize) {
		mark := t.Mark()
		risks := t.Columns(len(batch), e.count)
		atRisk := make([]*riskset.Weighted, len(batch))
		for k, c := range batch {
			atRisk[k] = e.grid.Weigh(t, risks[k], series, func(t *work.Task, rows riskset.Span) {
				kernel.Mul(rows.Of(risks[k]), e.risk(t, c, rows), rows.Of(weights))
			})
		}
		e.grid.Each(t, func(t *work.Task, s *riskset.Segment) {
			sums := work.Alloc[float64](t, s.Slots.Len())
			for k, c := range batch {
				phi := c.phi(t, s.Slots)
				for j := 0; j < len(dst) && phi != nil; j++ {
					column := j
					if j == len(dst)-1 {
						column = riskset.Constant
					}
					atRisk[k].SumIn(t, s, sums, column)
					kernel.MulAdd(s.Slots.Of(dst[j]), sums, phi)
				}
			}
		})
		t.Release(mark)
	}
}

// integrate forms each row's Σ e^{η(t)} m(t) over the slots in which it is at risk, for each of some moments m. It does so in
// parts, and passes each segment's parts to add, which must be linear in them. A part that is zero may be nil. It returns the
// totals of the size sums that add gathers. The subjects must be the grid's rows.
func (e *expansion) integrate(
	t *work.Task, moments []moment, size int, add func(t *work.Task, s *riskset.Segment, parts [][]float64, sums []float64),
) []float64 {
	var distinct []moment
	position := make([]int, len(moments))
	for j, m := range moments {
		m = e.reduced(m)
		if !slices.ContainsFunc(distinct, m.same) {
			distinct = append(distinct, m)
		}
		position[j] = slices.IndexFunc(distinct, m.same)
	}
	totals := make([]float64, size)
	for batch := range slices.Chunk(e.components, batchSize) {
		mark := t.Mark()
		h := func(t *work.Task, s *riskset.Segment, k int) []float64 {
			return e.inSlots(t, batch[k/len(distinct)], distinct[k%len(distinct)], s.Slots)
		}
		integrals := e.grid.Integrate(t, len(batch)*len(distinct), h)
		floats.Add(totals, e.grid.Reduce(t, size, func(t *work.Task, s *riskset.Segment, sums []float64) {
			parts, own := make([][]float64, len(moments)), t.Views(len(distinct))
			for k, c := range batch {
				risk := e.risk(t, c, s.Rows)
				for d := range distinct {
					own[d] = integrals.In(t, s, k*len(distinct)+d, h(t, s, k*len(distinct)+d))
					kernel.Mul(own[d], own[d], risk)
				}
				for j, m := range moments {
					factor := e.removed(c, m)
					if factor == 0 {
						continue
					}
					if parts[j] == nil {
						parts[j] = work.Zeros[float64](t, s.Rows.Len())
					}
					kernel.AddScaled(parts[j], own[position[j]], factor)
				}
			}
			add(t, s, parts, sums)
		}))
		t.Release(mark)
	}
	return totals
}
