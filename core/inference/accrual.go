package inference

// This file follows each row's integral a_i(s) = ∫ c_i dM_i, up to slot s, through all the slots of a grid, without
// forming it for each row and slot. It gives the sums over the rows of a_i(s) times a column, and of its square.

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// accrual describes how the rows' integrals grow. Row i's falls by Σ_h rows[h][i] slots[h][s] in each slot s in which the
// row is at risk, and rises by atEvents[i] in the last of those slots.
type accrual struct {
	grid        *riskset.Grid
	rows, slots [][]float64 // a nil rows[h] stands for ones
	atEvents    []float64   // nil stands for zeros
}

// newAccrual returns the accrual of an integrand, with no centred term, against riskset.Residual or riskset.Compensator.
func newAccrual(t *work.Task, m Model, in *riskset.Intensity, c riskset.Integrand, against riskset.Measure) accrual {
	a := accrual{grid: m.Baseline().Grid}
	masses := in.Slopes
	if against == riskset.Residual {
		masses = in.Slots
		a.atEvents = wholeIntegrals(t, m, c, riskset.Events)
	}
	for h, mass := range masses {
		if mass != nil {
			a.addPart(t, in.Columns, c, in.Rows[h], mass)
		}
	}
	return a
}

// wholeIntegrals returns each row's whole integral of one integrand.
func wholeIntegrals(t *work.Task, m Model, c riskset.Integrand, against riskset.Measure) []float64 {
	dst := t.Columns(1, m.Baseline().Rows.Len())
	m.Integrate(t, riskset.Listed(c), against, riskset.Store(dst, nil, 1))
	return dst[0]
}

// addPart makes row i's integral fall by c_i(s) row[i] mass[s] in each slot s in which it is at risk. The terms of c refer
// to the given columns, and a nil row stands for ones.
func (a *accrual) addPart(t *work.Task, columns linalg.Columns, c riskset.Integrand, row, mass []float64) {
	for _, term := range c {
		a.rows = append(a.rows, linalg.Product(t, row, term.Of(columns).In(t, 0, a.grid.Rows.Len())))
		a.slots = append(a.slots, linalg.Product(t, mass, term.Time))
	}
}

// sums returns, for each column x and each of some increasing slots s, the sum Σ_i weights[i] x_i a_i(s) over the rows of
// that slot's stratum.
func (a accrual) sums(t *work.Task, slots []int32, columns linalg.Columns, weights []float64) [][]float64 {
	g := a.grid
	sums := t.Columns(len(columns), len(slots))
	defer t.Release(t.Mark())
	var weighted [][]float64
	for _, row := range a.rows {
		weighted = append(weighted, linalg.Product(t, weights, row))
	}
	t.EachColumn(len(columns), len(weights), func(t *work.Task, j int) {
		x := columns[j].Whole(t)
		rises := work.Zeros[float64](t, g.Len())
		series := g.Series(t, linalg.Plain(x))
		for h, mass := range a.slots {
			atRisk := g.Weigh(t, weighted[h], series, nil)
			g.Each(t, func(t *work.Task, s *riskset.Segment) {
				total := work.Alloc[float64](t, s.Slots.Len())
				atRisk.SumIn(t, s, total, 0)
				kernel.Mul(total, total, s.Slots.Of(mass))
				kernel.AddScaled(s.Slots.Of(rises), total, -1)
			})
		}
		if a.atEvents != nil {
			for _, i := range g.Events {
				rises[g.Last[i]] += weights[i] * x[i] * a.atEvents[i]
			}
		}
		g.CumulateInto(rises, rises)
		kernel.Pick(sums[j], rises, slots, 0)
	})
	return sums
}

// squaredTotals returns, for every slot s, the sum over the clusters of A(s)², where A(s) is the total of weights[i] a_i(s)
// over the cluster's rows in that slot's stratum. The integrand must have no centred term.
func squaredTotals(
	t *work.Task, m Model, in *riskset.Intensity, c riskset.Integrand, weights []float64, clusters riskset.Groups,
) []float64 {
	g := m.Baseline().Grid
	squares := work.Alloc[float64](t, g.Len())
	defer t.Release(t.Mark())
	if clusters.Of == nil {
		clusters = riskset.Groups{Of: work.Range(t, 0, len(weights)), Count: len(weights)}
	}
	a := newAccrual(t, m, in, c, riskset.Residual)
	parts := len(a.rows)
	w := sweep{
		accrual: a, clusters: clusters.Of, finals: linalg.Product(t, weights, wholeIntegrals(t, m, c, riskset.Residual)),
		totals: work.Alloc[float64](t, clusters.Count), since: work.Alloc[int32](t, clusters.Count),
		rates:      work.Alloc[compensated](t, clusters.Count*parts),
		totalRates: make([]float64, parts), rateSquares: make([]compensated, parts*parts),
	}
	for h := range parts {
		w.rows[h] = linalg.Product(t, weights, w.rows[h])
		w.cumulative = append(w.cumulative, g.Cumulate(t, w.slots[h]))
	}
	for stratum := range g.Rows.Strata() {
		w.follow(t, stratum, squares)
	}
	return squares
}

// sweep passes forward through the slots of a stratum, and keeps Σ A² up to date. Between the entries and exits of its
// rows, a cluster's total A falls in slot s by Σ_h R_h slots[h][s], where the rate R_h is the total of rows[h] over its
// rows at risk. So the change in Σ A² follows from Σ A R and Σ R Rᵀ, and a cluster is visited only when a row enters or exits.
type sweep struct {
	accrual                // whose rows include the weights
	clusters   []int32     // by row
	finals     []float64   // by row, the weight times the whole integral
	cumulative [][]float64 // the running sums of slots[h]

	// These are by cluster: its A at its last visit, the slot of that visit, and its R.
	totals []float64
	since  []int32
	rates  []compensated

	// These are sums over the clusters: Σ A², Σ A R, and Σ R Rᵀ by rows.
	squares     float64
	totalRates  []float64
	rateSquares []compensated
}

// follow sets dst[s] to Σ A² for each slot s of a stratum.
func (w *sweep) follow(t *work.Task, stratum int, dst []float64) {
	defer t.Release(t.Mark())
	g := w.grid
	origin, rows := g.Bounds[stratum], g.Rows.Span(stratum)
	w.squares = 0
	clear(w.totalRates)
	clear(w.rateSquares)
	for _, cluster := range w.clusters[rows.Lo:rows.Hi] {
		w.totals[cluster], w.since[cluster] = 0, origin
		clear(w.ratesOf(cluster))
	}
	waiting := work.Range(t, int(rows.Lo), int(rows.Hi))
	entry := func(int32) int32 { return origin }
	if g.Entry != nil {
		waiting, _ = g.Rows.ByEntry(stratum)
		entry = func(i int32) int32 { return g.Entry[i] }
	}
	next := rows.Lo // the next row to exit
	for s := origin; s < g.Bounds[stratum+1]; s++ {
		t.Check()
		w.advance(s)
		for ; len(waiting) > 0 && entry(waiting[0]) == s; waiting = waiting[1:] {
			w.visit(waiting[0], s, 0, 1)
		}
		for ; next < rows.Hi && g.Last[next] == s; next++ {
			// The jump brings the row to its whole integral, which allows for its event and for Efron's rule.
			jump := w.finals[next]
			for h, cumulative := range w.cumulative {
				jump += w.rows[h][next] * (cumulative[s] - cumulative[entry(next)])
			}
			w.visit(next, s, jump, -1)
		}
		dst[s] = w.squares
	}
}

// ratesOf returns a cluster's R, without copying it.
func (w *sweep) ratesOf(cluster int32) []compensated {
	return w.rates[int(cluster)*len(w.rows):][:len(w.rows)]
}

// advance lets every cluster's A fall through slot s.
func (w *sweep) advance(s int32) {
	for h, mass := range w.slots {
		fall := 0.0 // in Σ A R_h
		for k, other := range w.slots {
			fall += w.rateSquares[h*len(w.slots)+k].value() * other[s]
		}
		w.squares += mass[s] * (fall - 2*w.totalRates[h])
		w.totalRates[h] -= fall
	}
}

// visit adds a jump to the A of row i's cluster in slot s. The row enters the risk set if sign is 1, and exits if it is −1.
func (w *sweep) visit(i, s int32, jump, sign float64) {
	cluster := w.clusters[i]
	total, rates := w.totals[cluster], w.ratesOf(cluster)
	for h, cumulative := range w.cumulative {
		total -= rates[h].value() * (cumulative[s] - cumulative[w.since[cluster]])
	}
	w.count(total, rates, -1)
	for h, row := range w.rows {
		rates[h].add(sign * row[i])
	}
	w.count(total+jump, rates, 1)
	w.squares += jump * (2*total + jump)
	w.totals[cluster], w.since[cluster] = total+jump, s
}

// count adds one cluster's terms to Σ A R and Σ R Rᵀ if sign is 1, and takes them away if it is −1.
func (w *sweep) count(total float64, rates []compensated, sign float64) {
	for h := range rates {
		rate := sign * rates[h].value()
		w.totalRates[h] += total * rate
		for k := range rates {
			w.rateSquares[h*len(rates)+k].add(float64(rate * rates[k].value())) // the conversion forbids a fused multiply-add
		}
	}
}

// compensated is a sum that keeps its rounding error (Knuth's two-sum). A large term that is added and later taken away
// thus leaves the small ones intact, as the last rows of a risk set need.
type compensated struct{ sum, lost float64 }

// add adds x to the sum.
func (c *compensated) add(x float64) {
	sum := c.sum + x
	taken := sum - c.sum
	c.lost += (c.sum - (sum - taken)) + (x - taken)
	c.sum = sum
}

// value returns the sum.
func (c compensated) value() float64 { return c.sum + c.lost }
