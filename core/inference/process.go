package inference

// This file finds the score processes of a hazard model and their covariance. The process of column x is its
// estimating equation summed up to a time t,
//
//	U(t) = Σ_i W_i a_i(t),  a_i(t) = ∫ (x_i - x̄) dM_i over (0, t],
//
// where W is the weight in the model and M the martingale residual. Row i's influence on U(t) is
//
//	W_i a_i(t) + d(t)ᵀ u_i.
//
// The vector u_i holds the row's scores in every stage: W_i a_i(∞) for each of the hazard model's equations, and then
// its score in each first-stage regression (each of the Chain's Links). The direction d(t) says how U(t) moves with
// those scores, through the coefficients that they determine, and is the same for all rows of a stratum. So the
// covariance needs only sums of products of a and u, and running.go gives those without forming every a_i(t).
// That needs independent rows that are all at risk from the origin. Otherwise clusters.go forms each cluster's sums.

import (
	"math"
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Solved describes the estimating equations that a hazard model's coefficients solve.
type Solved struct {
	// Columns lists the model's column that each equation belongs to.
	Columns []int
	// Free lists the columns whose coefficients were estimated.
	Free []int
	// Bread holds the derivatives of those coefficients (in its rows) with respect to the equations (in its columns).
	Bread linalg.Matrix
}

// Each stratum needs matrices whose size does not depend on its rows. These are the mean sizes of a stratum at which
// that begins to cost less than the alternative.
const (
	fewestPerStratum   = 40  // for the directions d, against forming each row's influence through the Chain
	fewestForRowsApart = 300 // for addCovariances, against treating each row as a cluster
)

// Processes returns the score process of each equation at some increasing times, with a covariance that allows for
// the estimation of the coefficients and of the first stages. It returns nil if the model has no Intensity, or has
// time-varying effects or tiny strata; if the first stages' subjects have several rows; or if delayed entry would cost
// the sums their precision. The caller must then form each row's influence instead.
func (c *Chain) Processes(t *work.Task, e Solved, times []float64, clusters riskset.Groups) []Process {
	const passes = 3 // over the strata
	defer t.Release(t.Mark())
	baseline := c.Model.Baseline()
	rows := baseline.Rows
	intensity := c.Model.Intensity(t)
	tinyStrata := rows.Len() < fewestPerStratum*(rows.Strata()-1)
	severalRows := c.FirstRows != nil && len(c.Links) > 0
	if intensity == nil || len(baseline.Increments) > 1 || tinyStrata || severalRows {
		return nil
	}
	p := processes{Chain: c, Solved: e, weights: linalg.Product(t, c.Weights, c.Factor), times: len(times) + 1}
	in := newIntegrals(t, c.Model, intensity, e.Columns, append(slices.Clone(times), math.Inf(1)))
	statistics := len(e.Columns) * p.times
	slopes := linalg.Zeros(t, statistics, len(e.Free))
	for _, link := range c.Links {
		p.adjoints = append(p.adjoints, link.Regression.NewAdjoint(t, statistics))
	}
	eachStratum := func(pass int, body func(r running, stratum int)) {
		for k := range rows.Strata() {
			t.Progress(pass*rows.Strata()+k, passes*rows.Strata())
			mark := t.Mark()
			body(in.inStratum(k), k)
			t.Release(mark)
		}
	}
	// Two passes find the derivatives that make up d, and the third sums the covariance.
	in.integrate(t, c.Model, riskset.Compensator, intensity.Slopes)
	if in.entriesCancel() {
		return nil
	}
	eachStratum(0, func(r running, stratum int) { p.addSlopes(t, r, stratum, slopes) })
	in.integrate(t, c.Model, riskset.Residual, intensity.Slots)
	eachStratum(1, func(r running, stratum int) { p.addGradients(t, r, stratum) })

	p.byEquation = slopes.TimesTransposed(t, e.Bread.Transposed())
	for _, a := range p.adjoints {
		p.directions = append(p.directions, a.Directions(t))
	}
	found := make([]Process, len(e.Columns))
	for j := range found {
		found[j] = Process{make([]float64, len(times)), linalg.New(len(times), len(times))}
	}
	if clusters.Of == nil && baseline.Entry == nil && rows.Len() >= fewestForRowsApart*rows.Strata() {
		eachStratum(2, func(r running, stratum int) { p.addCovariances(t, r, stratum, found) })
	} else {
		p.addByCluster(t, in, clusters, found)
	}
	return found
}

// processes is the state of one call of Chain.Processes. Statistic number j × times + k is U for equation j at time
// k. The last time is infinite, so its statistic is the whole equation.
type processes struct {
	*Chain
	Solved
	weights []float64 // W
	times   int       // the number of times, with the infinite one
	// adjoints holds, for each link, the statistics' derivatives with respect to the coefficients of its regression.
	adjoints []glm.Adjoint
	// directions holds, for each link, the part of d for its regression's score, with the hazard model's coefficients
	// held fixed. The regression's groups are the strata.
	directions []glm.Directions
	// byEquation holds the derivatives of the statistics (in its rows) with respect to the whole equations (in its
	// columns), through the hazard model's coefficients.
	byEquation linalg.Matrix
}

// gradientMultiplier returns the multiplier weights_i × ∂q_i/∂γ, where q is the link's input to the hazard model and
// γ holds the coefficients of its regression.
func gradientMultiplier(link Link, weights []float64) multiplier {
	add := func(t *work.Task, sums []float64, rows []int32, block [][]float64) {
		link.AddGradient(t, sums, rows, block, weights)
	}
	return multiplier{link.Regression.Size(), add, link.Regression}
}

// columnMultiplier returns the multiplier weights_i × x_i, where x holds the columns. Nil weights stand for ones.
func columnMultiplier(columns linalg.Columns, weights []float64) multiplier {
	return multiplier{width: len(columns), add: func(t *work.Task, sums []float64, rows []int32, block [][]float64) {
		linalg.AddCross(t, sums, block, pick(t, columns, rows), pick(t, linalg.Plain(weights), rows)[0])
	}}
}

// addSlopes adds one stratum's share of the derivatives that pass through the linear predictor. The integrals r must
// be against riskset.Compensator. The statistics' derivatives with respect to the free coefficients are added to
// slopes, and those with respect to the coefficients of any first stage that gives a column are added to p.adjoints.
func (p *processes) addSlopes(t *work.Task, r running, stratum int, slopes linalg.Matrix) {
	kernel.AddScaled(slopes.Data, r.products(t, columnMultiplier(linalg.Pick(r.Columns, p.Free), p.weights)).Data, 1)
	for l, link := range p.Links {
		if link.Input == Factor {
			continue
		}
		gradients := r.products(t, gradientMultiplier(link, p.weights))
		for s := range slopes.Rows {
			p.adjoints[l].Add(s, stratum, gradients.Row(s), r.Coef[link.Input])
		}
	}
}

// addGradients adds to p.adjoints one stratum's share of the remaining derivatives with respect to the first stages'
// coefficients: those through the weights, and those through the x_i in an equation's own integrand. The integrals r
// must be against riskset.Residual.
func (p *processes) addGradients(t *work.Task, r running, stratum int) {
	if len(p.Links) == 0 {
		return
	}
	var multipliers []multiplier
	for _, link := range p.Links {
		weights := p.weights
		if link.Input == Factor {
			weights = p.Weights
		}
		multipliers = append(multipliers, gradientMultiplier(link, weights))
	}
	gradients := r.products(t, multipliers...)
	statistics := len(p.Columns) * p.times
	offset := 0
	for l, link := range p.Links {
		for s := range statistics {
			if link.Input == Factor {
				p.adjoints[l].Add(s, stratum, gradients.Row(s)[offset:], 1)
			} else if p.Columns[s/p.times] == link.Input {
				// The derivative of a_i(t) with respect to x_i is ∫ dM_i, whose products follow those of the statistics.
				p.adjoints[l].Add(s, stratum, gradients.Row(statistics + s%p.times)[offset:], 1)
			}
		}
		offset += multipliers[l].width
	}
}

// addCovariances adds one stratum's share to each equation's process in found: Σ W a(t) to its observed values, and
//
//	Σ {W a(s) + d(s)ᵀu} {W a(t) + d(t)ᵀu}
//
// to its covariance at every two times s and t. The integrals r must be against riskset.Residual.
func (p *processes) addCovariances(t *work.Task, r running, stratum int, found []Process) {
	equations := len(p.Columns)
	rows := r.rows
	squaredWeights := work.Alloc[float64](t, len(p.weights))
	kernel.Mul(rows.Of(squaredWeights), rows.Of(p.weights), rows.Of(p.weights))

	// Each row of products holds Σ W a(t) uᵀ for one statistic, and then Σ W a(t).
	multipliers := []multiplier{columnMultiplier(linalg.Plain(r.ends[0].finals[:equations]...), squaredWeights)}
	for _, link := range p.Links {
		addScores := func(t *work.Task, sums []float64, rows []int32, block [][]float64) {
			link.Regression.AddScores(t, sums, rows, block, p.weights)
		}
		multipliers = append(multipliers, multiplier{link.Regression.Size(), addScores, link.Regression})
	}
	products := r.products(t, append(multipliers, columnMultiplier(linalg.Plain(p.weights), nil))...)

	// The terms that involve d are H + Hᵀ, where H(s, t) = {Σ W a(s) uᵀ + ½ d(s)ᵀ Σ u uᵀ} d(t).
	scores := p.scoreProducts(t, r, products)
	d := p.directionsIn(t, stratum, products.Cols-1)
	covariances := make([]linalg.Matrix, equations)
	t.Each(equations, func(t *work.Task, j int) {
		covariances[j] = found[j].Covariance
		own := d.Between(j*p.times, (j+1)*p.times-1)
		half := own.TimesTransposed(t, scores)
		for k := range own.Rows {
			kernel.Affine(half.Row(k), half.Row(k), 0, 0.5)
			kernel.AddScaled(half.Row(k), products.Row(j*p.times+k), 1)
			found[j].Observed[k] += products.At(j*p.times+k, d.Cols)
		}
		half = half.TimesTransposed(t, own)
		covariances[j].Add(half, 1)
		covariances[j].Add(half.Transposed(), 1)
	})
	r.addSquares(t, covariances, squaredWeights)
}

// scoreProducts returns Σ u uᵀ over the stratum of r. The part that involves the hazard model's scores is copied from
// the products of addCovariances, at the infinite time. The part between two first stages is summed here.
func (p *processes) scoreProducts(t *work.Task, r running, products linalg.Matrix) linalg.Matrix {
	equations := len(p.Columns)
	width := products.Cols - 1
	scores := linalg.Zeros(t, width, width)
	set := func(j, k int, value float64) { scores.Row(j)[k], scores.Row(k)[j] = value, value }
	for j := range equations {
		for k := range width {
			set(j, k, products.At((j+1)*p.times-1, k))
		}
	}
	starts := []int{equations} // where each link's score begins in u
	for l, link := range p.Links {
		m := link.Regression
		starts = append(starts, starts[l]+m.Size())
		for earlier, other := range p.Links[:l+1] {
			sums := m.ScoreProducts(t, int(r.rows.Lo), int(r.rows.Hi), other.Regression)
			for at, value := range sums.Data {
				set(starts[l]+at/sums.Cols, starts[earlier]+at%sums.Cols, value)
			}
		}
	}
	return scores
}

// directionsIn returns a stratum's directions d, in a row for each statistic. The width is the length of u.
func (p *processes) directionsIn(t *work.Task, stratum, width int) linalg.Matrix {
	equations := len(p.Columns)
	d := linalg.Zeros(t, p.byEquation.Rows, width)
	// With the hazard model's coefficients fixed, a statistic moves with the first stages' scores alone.
	for s := range d.Rows {
		offset := equations
		for l, direction := range p.directions {
			direction.Set(d.Row(s)[offset:], s, stratum)
			offset += p.Links[l].Regression.Size()
		}
	}
	// A row's influence on the whole of equation j is whole[j]ᵀu, and that moves the coefficients.
	whole := t.Columns(equations, width)
	for j, direction := range whole {
		copy(direction, d.Row((j+1)*p.times-1))
		direction[j] = 1
	}
	for s := range d.Rows {
		kernel.Combine(d.Row(s), whole, p.byEquation.Row(s))
	}
	return d
}
