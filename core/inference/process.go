package inference

import (
	"math"
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Process is a statistic at some times.
type Process struct {
	Observed   []float64
	Covariance linalg.Matrix
}

// Standardised divides it at each time by its standard error there.
func (p Process) Standardised() Process {
	units := p.Covariance.Diagonal()
	for k, variance := range units {
		if units[k] = 0; variance > 0 {
			units[k] = 1 / math.Sqrt(variance)
		}
	}
	kernel.Mul(p.Observed, p.Observed, units)
	for k, unit := range units {
		kernel.Mul(p.Covariance.Row(k), p.Covariance.Row(k), units)
		kernel.Affine(p.Covariance.Row(k), p.Covariance.Row(k), 0, unit)
	}
	return p
}

// Solved is some equations: the column of each, those with coefficients, and these coefficients' derivative in them.
type Solved struct {
	Columns, Free []int
	Bread         linalg.Matrix
}

// rowsPerStratum is where the matrices that each stratum takes begin to cost less than its rows.
const rowsPerStratum = 300

// Processes gives each equation, summed up to each time, without forming any row's influence on them.
// That is a + dᵀu, where a is the row's own integral, and u its scores in every stage. It is for
// independent rows, and returns nil unless the model has an Intensity and the strata are large.
func (c *Chain) Processes(t *work.Task, e Solved, times []float64) []Process {
	defer t.Release(t.Mark())
	rows, intensity := c.Model.Baseline().Rows, c.Model.Intensity(t)
	if intensity == nil || rows.Len() < rowsPerStratum*rows.Strata() {
		return nil
	}
	p := processes{Chain: c, Solved: e, weights: linalg.Product(t, c.Weights, c.Factor), times: len(times) + 1}
	in := newIntegrals(t, c.Model, intensity, e.Columns, append(slices.Clone(times), math.Inf(1)))
	count := len(e.Columns) * p.times
	slopes := linalg.Zeros(t, count, len(e.Free))
	for _, link := range c.Links {
		p.adjoints = append(p.adjoints, link.Regression.NewAdjoint(t, count))
	}
	eachStratum := func(step int, body func(r running, stratum int)) {
		for k := range rows.Strata() {
			t.Progress(step*rows.Strata()+k, 3*rows.Strata())
			mark := t.Mark()
			body(in.in(k), k)
			t.Release(mark)
		}
	}
	in.take(t, c.Model, riskset.Compensator, intensity.Slopes)
	eachStratum(0, func(r running, stratum int) { p.addSlopes(t, r, stratum, slopes) })
	in.take(t, c.Model, riskset.Residual, intensity.Slots)
	eachStratum(1, func(r running, stratum int) { p.addGradients(t, r, stratum) })

	p.byFinal = slopes.TimesTransposed(t, e.Bread.Transposed())
	for _, a := range p.adjoints {
		p.directions = append(p.directions, a.Directions(t))
	}
	found := make([]Process, len(e.Columns))
	for j := range found {
		found[j] = Process{make([]float64, len(times)), linalg.New(len(times), len(times))}
	}
	eachStratum(2, func(r running, stratum int) { p.addCovariances(t, r, stratum, found) })
	return found
}

// processes numbers its statistics by equation and then time, the last time being infinite.
type processes struct {
	*Chain
	Solved
	weights    []float64
	times      int
	adjoints   []glm.Adjoint // by link
	directions []func(dst []float64, statistic, group int)
	byFinal    linalg.Matrix // each statistic's derivative in the whole equations, through the coefficients
}

func gradientSide(link Link, weights []float64) side {
	return side{link.Regression.Size(), func(t *work.Task, sums []float64, lo, hi int, block [][]float64) {
		link.AddGradient(t, sums, lo, hi, block, weights)
	}}
}

func columnSide(columns linalg.Columns, weights []float64) side {
	return side{len(columns), func(t *work.Task, sums []float64, lo, hi int, block [][]float64) {
		linalg.AddCross(t, sums, block, columns.In(t, lo, hi), weights[lo:hi])
	}}
}

// addSlopes takes the compensators, which give the derivatives in the coefficients and in the columns.
func (p *processes) addSlopes(t *work.Task, r running, stratum int, slopes linalg.Matrix) {
	kernel.AddScaled(slopes.Data, r.products(t, columnSide(linalg.Pick(r.Columns, p.Free), p.weights)).Data, 1)
	for l, link := range p.Links {
		if link.Input == Factor {
			continue
		}
		gradients := r.products(t, gradientSide(link, p.weights))
		for s := range slopes.Rows {
			p.adjoints[l].Add(s, stratum, gradients.Row(s), r.Coef[link.Input])
		}
	}
}

// addGradients takes the residuals, which give the derivatives in the weights, and in an equation's own column.
func (p *processes) addGradients(t *work.Task, r running, stratum int) {
	if len(p.Links) == 0 {
		return
	}
	var sides []side
	for _, link := range p.Links {
		weights := p.weights
		if link.Input == Factor {
			weights = p.Weights
		}
		sides = append(sides, gradientSide(link, weights))
	}
	gradients, offset, count := r.products(t, sides...), 0, len(p.Columns)*p.times
	for l, link := range p.Links {
		for s := range count {
			if link.Input == Factor {
				p.adjoints[l].Add(s, stratum, gradients.Row(s)[offset:], 1)
			} else if p.Columns[s/p.times] == link.Input {
				p.adjoints[l].Add(s, stratum, gradients.Row(count + s%p.times)[offset:], 1)
			}
		}
		offset += sides[l].width
	}
}

// addCovariances adds Σ (a + dᵀu)(a + dᵀu) over a stratum, in which d does not change.
func (p *processes) addCovariances(t *work.Task, r running, stratum int, found []Process) {
	size, squared := len(p.Columns), work.Alloc[float64](t, len(p.weights))
	own := riskset.Span{Lo: r.exits[0].Lo, Hi: r.exits[p.times-1].Hi}
	kernel.Mul(own.Of(squared), own.Of(p.weights), own.Of(p.weights))
	sides := []side{columnSide(linalg.Plain(r.finals[:size]...), squared)}
	for _, link := range p.Links {
		sides = append(sides, side{link.Regression.Size(), func(t *work.Task, sums []float64, lo, hi int, block [][]float64) {
			link.Regression.AddScores(t, sums, lo, hi, block, p.weights)
		}})
	}
	products := r.products(t, append(sides, side{1, func(_ *work.Task, sums []float64, lo, _ int, block [][]float64) {
		for j, column := range block {
			sums[j] += kernel.Dot(column, p.weights[lo:])
		}
	}})...)
	scores, d := p.scoreProducts(t, r, products), p.directionsIn(t, stratum, products.Cols-1)
	squares := make([]linalg.Matrix, size)
	t.Each(size, func(t *work.Task, j int) {
		squares[j] = found[j].Covariance
		own := d.Between(j*p.times, (j+1)*p.times-1)
		half := own.TimesTransposed(t, scores)
		for k := range own.Rows {
			kernel.Affine(half.Row(k), half.Row(k), 0, 0.5)
			kernel.AddScaled(half.Row(k), products.Row(j*p.times+k), 1)
			found[j].Observed[k] += products.At(j*p.times+k, d.Cols)
		}
		half = half.TimesTransposed(t, own)
		squares[j].Add(half, 1)
		squares[j].Add(half.Transposed(), 1)
	})
	r.addSquares(t, squares, squared)
}

// scoreProducts returns Σ u uᵀ. The hazard model's part is among the products, at the last time.
func (p *processes) scoreProducts(t *work.Task, r running, products linalg.Matrix) linalg.Matrix {
	size, width := len(p.Columns), products.Cols-1
	scores, starts := linalg.Zeros(t, width, width), []int{size}
	set := func(j, k int, value float64) { scores.Row(j)[k], scores.Row(k)[j] = value, value }
	for j := range size {
		for k := range width {
			set(j, k, products.At((j+1)*p.times-1, k))
		}
	}
	first := int(r.exits[0].Lo)
	for l, link := range p.Links {
		m := link.Regression
		starts = append(starts, starts[l]+m.Size())
		for earlier, other := range p.Links[:l+1] {
			cols := other.Regression.Size()
			sums := t.Sum(int(r.exits[p.times-1].Hi)-first, m.Size()*cols, func(t *work.Task, lo, hi int, sums []float64) {
				m.AddScoreProducts(t, sums, first+lo, first+hi, other.Regression)
			})
			for at, value := range sums {
				set(starts[l]+at/cols, starts[earlier]+at%cols, value)
			}
		}
	}
	return scores
}

// directionsIn returns d, in a row for each statistic.
func (p *processes) directionsIn(t *work.Task, stratum, width int) linalg.Matrix {
	size, d := len(p.Columns), linalg.Zeros(t, p.byFinal.Rows, width)
	for s := range d.Rows {
		offset := size
		for l, direction := range p.directions {
			direction(d.Row(s)[offset:], s, stratum)
			offset += p.Links[l].Regression.Size()
		}
	}
	finals := t.Columns(size, width)
	for j, final := range finals {
		copy(final, d.Row((j+1)*p.times-1))
		final[j] = 1
	}
	for s := range d.Rows {
		kernel.Combine(d.Row(s), finals, p.byFinal.Row(s))
	}
	return d
}
