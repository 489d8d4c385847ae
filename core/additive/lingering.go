package additive

import (
	"cmp"
	"slices"

	"ivsurv/core/censoring"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// lingering keeps a row at risk after its competing event at T, with the weight
// Y(t) = G(t-) / G(T-). Among rows that share G, that is a function of time
// times a function of the row, so one scan serves them all.
type lingering struct {
	distribution *distribution
	classes      []class
}

// class is the competing events of one stratum that share a censoring curve.
// Its slots are counted from that of its first event.
type class struct {
	rows        []int32
	slots       []int32   // of each row's event
	boost       []float64 // 1 / G(T-) for each row
	first, end  int32     // its span in the grid
	values      []float64 // of the curve, just before each slot
	risk        float64   // under a Cox model; else 0
	checkpoints []checkpoint
}

// checkpoint is a censoring, its slot, and how many of a class's rows precede it.
type checkpoint struct{ position, slot, rows int32 }

func newLingering(t *work.Task, g *riskset.Grid, d *distribution, horizon float64) *lingering {
	l, r := &lingering{distribution: d}, g.Rows
	competing := riskset.Select(t, r.Len(), func(i int) bool {
		return r.Time[i] <= horizon && r.Status[i] == riskset.Competing
	})
	curveOf := func(i int32) int32 {
		if d.strata.Of == nil {
			return 0
		}
		return d.strata.Of[i]
	}
	for k := range r.Strata() {
		count, _ := slices.BinarySearch(competing, r.Bounds[k+1])
		for _, rows := range split(competing[:count], d.strata.Of != nil, curveOf) {
			first, end, c := g.Last[rows[0]], g.Bounds[k+1], d.Curves[curveOf(rows[0])]
			values := d.sample(t, c, g.Time[first:end])
			for _, rows := range split(rows, d.risk != nil, func(i int32) float64 { return d.risk[i] }) {
				l.classes = append(l.classes, l.newClass(t, g, rows, values[g.Last[rows[0]]-first:], c))
			}
		}
		competing = competing[count:]
	}
	return l
}

// split groups the rows by a key, if they differ in it, keeping their order.
func split[K cmp.Ordered](rows []int32, differ bool, key func(int32) K) (groups [][]int32) {
	if differ {
		slices.SortStableFunc(rows, func(a, b int32) int { return cmp.Compare(key(a), key(b)) })
	}
	for len(rows) > 0 {
		size := len(rows)
		if differ {
			for size = 1; size < len(rows) && key(rows[size]) == key(rows[0]); {
				size++
			}
		}
		groups, rows = append(groups, rows[:size]), rows[size:]
	}
	return groups
}

// sample returns a curve's values just before some increasing times.
func (d *distribution) sample(t *work.Task, c censoring.Curve, times []float64) []float64 {
	values, value, next := work.Alloc[float64](t, len(times)), 1.0, 0
	if d.risk != nil {
		value = 0
	}
	for s, time := range times {
		for ; next < len(c.Times) && c.Times[next] < time; next++ {
			value = c.Values[next]
		}
		values[s] = value
	}
	return values
}

func (l *lingering) newClass(t *work.Task, g *riskset.Grid, rows []int32, values []float64, censorings censoring.Curve) class {
	first := g.Last[rows[0]]
	c := class{
		rows: rows, slots: work.Alloc[int32](t, len(rows)), boost: work.Alloc[float64](t, len(rows)),
		first: first, end: first + int32(len(values)), values: values,
		checkpoints: work.Alloc[checkpoint](t, len(censorings.Positions))[:0],
	}
	if l.distribution.risk != nil {
		c.risk = l.distribution.risk[rows[0]]
	}
	defer t.Release(t.Mark())
	survival := c.survival(t)
	for k, i := range rows {
		c.slots[k] = g.Last[i] - first
		c.boost[k] = 1 / survival[c.slots[k]]
	}
	times, slot, preceding := g.Time[c.first:c.end], int32(0), 0
	for k, position := range censorings.Positions {
		time := censorings.Times[k]
		if time < times[0] || time >= times[len(times)-1] {
			continue
		}
		for times[slot] < time {
			slot++
		}
		for preceding < len(rows) && c.slots[preceding] <= slot {
			preceding++
		}
		c.checkpoints = append(c.checkpoints, checkpoint{position, slot, int32(preceding)})
	}
	return c
}

// survival returns G(t-) by slot, up to a constant factor. Under a Cox model
// there may be a class for every row, so it is not kept.
func (c *class) survival(t *work.Task) []float64 {
	if c.risk == 0 {
		return c.values
	}
	survival := work.Alloc[float64](t, len(c.values))
	kernel.Affine(survival, c.values, c.values[0], -c.risk)
	kernel.Exp(survival, survival)
	return survival
}

// addSums adds Σ w Y x over the lingering rows to each slot, for each column.
func (l *lingering) addSums(t *work.Task, sums [][]float64, columns linalg.Columns, w []float64) {
	for _, c := range l.classes {
		mark := t.Mark()
		survival := c.survival(t)
		t.EachColumn(len(columns), len(c.rows), func(t *work.Task, j int) {
			c.addSum(t, sums[j][c.first:c.end], survival, c.totals(t, w, columns[j].Whole(t), nil))
		})
		t.Release(mark)
	}
}

// totals returns Σ w x y / G(T-) over the first 0, 1, 2, ... rows. Nil is ones.
func (c *class) totals(t *work.Task, w, x, y []float64) []float64 {
	totals, total := work.Alloc[float64](t, len(c.rows)+1), 0.0
	totals[0] = 0
	for k, i := range c.rows {
		total += w[i] * c.boost[k] * at(x, i) * at(y, i)
		totals[k+1] = total
	}
	return totals
}

func (c *class) addSum(t *work.Task, dst, survival, totals []float64) {
	// Up to the last event, each slot looks up how many rows have gone before.
	last := c.slots[len(c.slots)-1]
	ending := work.Zeros[int32](t, int(last)+1)
	for _, slot := range c.slots {
		ending[slot]++
	}
	before := int32(0)
	for s, count := range ending {
		dst[s] += survival[s] * totals[before]
		before += count
	}
	kernel.AddScaled(dst[last+1:], survival[last+1:], totals[before])
}

// tail returns, for each slot of the class, Σ G(t-) φ h over the later ones. Nil φ is ones.
func (c *class) tail(t *work.Task, phi, h []float64) []float64 {
	tail := work.Alloc[float64](t, int(c.end-c.first))
	last := len(tail) - 1
	defer t.Release(t.Mark())
	tail[last] = 0
	if kernel.Mul(tail[:last], h[c.first+1:], c.survival(t)[1:]); phi != nil {
		kernel.Mul(tail[:last], tail, phi[c.first+1:])
	}
	kernel.SumFrom(tail, tail, nil, 0)
	return tail
}

// tails returns every class's tail, where G has a derivative to take.
func (l *lingering) tails(t *work.Task, h []float64) (tails [][]float64) {
	if l.distribution.risk == nil {
		for _, c := range l.classes {
			tails = append(tails, c.tail(t, nil, h))
		}
	}
	return tails
}

// accumulate is Model.accumulate for the time after competing events.
func (l *lingering) accumulate(t *work.Task, dst, phi, x []float64, against measure, w, byCensoring []float64) {
	for _, c := range l.classes {
		t.Check()
		mark := t.Mark()
		tail := c.tail(t, phi, against.slot)
		for k, i := range c.rows {
			dst[i] += tail[c.slots[k]] * c.boost[k] * at(x, i) * at(against.row, i)
		}
		if byCensoring != nil {
			c.differentiate(byCensoring, tail, c.totals(t, w, x, against.row))
		}
		t.Release(mark)
	}
}

// at takes nil as ones.
func at(values []float64, i int32) float64 {
	if values == nil {
		return 1
	}
	return values[i]
}

func (l *lingering) differentiateAll(t *work.Task, byCensoring []float64, tails [][]float64, w, x, y []float64) {
	defer t.Release(t.Mark())
	for k, tail := range tails {
		c := &l.classes[k]
		c.differentiate(byCensoring, tail, c.totals(t, w, x, y))
	}
}

// differentiate uses that a censoring at u scales Y_i(t) for all T_i ≤ u < t.
func (c *class) differentiate(byCensoring, tail, totals []float64) {
	for _, u := range c.checkpoints {
		byCensoring[u.position] += totals[u.rows] * tail[u.slot]
	}
}
