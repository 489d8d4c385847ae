package inference

// This file finds the covariance of a hazard model's cumulative baseline at many times, without a pass over the data
// for each. Row i's influence on the baseline at slot s (one of the grid's times) is
//
//	W_i a_i(s) + d(s)ᵀ u_i,
//
// where a_i(s) = ∫ c_i dM_i up to s, for the baseline's integrand c. The vector u_i holds the row's influence on the
// parameters, which are the model's coefficients and those of the first stages, and d(s) holds the baseline's derivatives
// with respect to them. With A and U the clusters' totals of W a and of u, the variance is
//
//	Σ A(s)² + 2 d(s)ᵀ Σ A(s) U + d(s)ᵀ (Σ U Uᵀ) d(s).
//
// The first two sums and d are running sums in time, which accrual.go finds. A first stage's local parameters belong to
// one stratum, and only that stratum's baseline depends on them.

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// BaselineCovariance holds the covariances of a model's cumulative baseline in some slots. Coordinate 0 of the baseline
// is the cumulative hazard, and any others are cumulative time-varying coefficients.
type BaselineCovariance struct {
	// Own[a][b][k], for b ≤ a, is the covariance of the coordinates a and b in the kth slot.
	Own [][][]float64
	// WithCoefficients[a][f][k] is the covariance of coordinate a in the kth slot with free coefficient f.
	WithCoefficients [][][]float64
}

// NewBaselineCovariance returns a BaselineCovariance that is filled with zeros.
func NewBaselineCovariance(t *work.Task, coordinates, coefficients, slots int) BaselineCovariance {
	var v BaselineCovariance
	for a := range coordinates {
		v.Own = append(v.Own, t.ZeroColumns(a+1, slots))
		v.WithCoefficients = append(v.WithCoefficients, t.ZeroColumns(coefficients, slots))
	}
	return v
}

// SumBaselineCovariance fills in v, which must hold zeros, for some increasing slots. The list free has the columns
// whose coefficients were estimated, and onCoefficients has the rows' influence on those.
//
// It reports whether it has done so. It does not if the model has no Intensity, if a subject moves between strata that
// have their own first-stage coefficients, or if the slots are so few that a pass over the data for each is quicker.
func (c *Chain) SumBaselineCovariance(
	t *work.Task, v BaselineCovariance, slots []int32, free []int, onCoefficients [][]float64, clusters riskset.Groups,
) bool {
	const parametersPerPass = 4 // the running sums for so many parameters cost about as much as a pass for one slot
	defer t.Release(t.Mark())
	b := baselineSums{Chain: c, grid: c.Model.Baseline().Grid, slots: slots, clusters: clusters, common: len(free)}
	for _, link := range c.Links {
		common, local := link.Regression.Parameters()
		b.common += common
		b.local += local
	}
	if len(slots) <= 1+(b.common+b.local)/parametersPerPass || b.local > 0 && b.subjectsChangeStrata(t) {
		return false
	}
	if b.intensity = c.Model.Intensity(t); b.intensity == nil {
		return false
	}
	b.weights = linalg.Product(t, c.Weights, c.Factor)
	influence := b.parameterInfluence(t, onCoefficients)
	totals := clusters.Totals(t, influence[:b.common])

	// For each coordinate, these hold d, then Σ A U, and then the covariance with the parameters, Σ A U + (Σ U Uᵀ) d.
	var derivatives, products, covariances [][][]float64
	gram := linalg.Gram(t, totals, nil)
	withRows := b.totalsByRow(t, totals, influence[b.common:])
	for a := range v.Own {
		integrand := b.integrand(t, a)
		residual := newAccrual(t, c.Model, b.intensity, integrand, riskset.Residual)
		derivatives = append(derivatives, b.derivatives(t, integrand, residual, free))
		products = append(products, residual.sums(t, slots, linalg.Plain(withRows...), b.weights))
		covariance := t.Columns(len(influence), len(slots))
		for p, column := range covariance {
			copy(column, products[a][p])
		}
		linalg.AddTimes(t, covariance[:b.common], gram, derivatives[a][:b.common])
		b.addLocalGrams(t, covariance, derivatives[a], influence[b.common:], withRows)
		covariances = append(covariances, covariance)
	}
	b.setSquares(t, v.Own)
	for a, row := range v.Own {
		for f, column := range v.WithCoefficients[a] {
			copy(column, covariances[a][f])
		}
		for other, column := range row {
			for p := range influence {
				kernel.MulAdd(column, derivatives[a][p], covariances[other][p])
				kernel.MulAdd(column, derivatives[other][p], products[a][p])
			}
		}
	}
	return true
}

// baselineSums is the state of one call of Chain.SumBaselineCovariance. A list by parameter begins with the common
// parameters, which are the model's free coefficients and then each link's common ones. Each link's local ones follow.
type baselineSums struct {
	*Chain
	grid          *riskset.Grid
	intensity     *riskset.Intensity
	weights       []float64 // W
	slots         []int32
	clusters      riskset.Groups
	common, local int // the numbers of parameters
}

// subjectsChangeStrata reports whether any subject has rows in more than one stratum.
func (b *baselineSums) subjectsChangeStrata(t *work.Task) bool {
	defer t.Release(t.Mark())
	strata := b.grid.Rows.Stratum(t).Of
	for i, subject := range b.Subjects.Of {
		if strata[i] != strata[b.FirstRows[subject]] {
			return true
		}
	}
	return false
}

// byParameter returns a list by parameter, given its columns for the model's coefficients, and a function that gives
// those for the parameters of a link's regression.
func (b *baselineSums) byParameter(ofCoefficients [][]float64, ofLink func(link Link) [][]float64) [][]float64 {
	common := slices.Clone(ofCoefficients)
	var local [][]float64
	for _, link := range b.Links {
		count, _ := link.Regression.Parameters()
		columns := ofLink(link)
		common = append(common, columns[:count]...)
		local = append(local, columns[count:]...)
	}
	return append(common, local...)
}

// parameterInfluence returns u, by parameter and row. A subject's influence on a first stage goes to its first row.
func (b *baselineSums) parameterInfluence(t *work.Task, onCoefficients [][]float64) [][]float64 {
	return b.byParameter(onCoefficients, func(link Link) [][]float64 {
		bySubject := link.Regression.ParameterInfluence(t)
		if b.FirstRows == nil {
			return bySubject
		}
		byRow := t.ZeroColumns(len(bySubject), len(b.Weights))
		t.EachColumn(len(byRow), len(b.Weights), func(_ *work.Task, p int) {
			kernel.AddByCode(byRow[p], bySubject[p], b.FirstRows)
		})
		return byRow
	})
}

// totalsByRow returns, by parameter and row, the U of the row's cluster. It is given the clusters' totals for the common
// parameters, and the rows' influence on the local ones, which it sums over the cluster's rows in the same stratum.
func (b *baselineSums) totalsByRow(t *work.Task, totals, local [][]float64) (byRow [][]float64) {
	if b.clusters.Of == nil {
		return slices.Concat(totals, local)
	}
	for _, total := range totals {
		byRow = append(byRow, work.Gather(t, total, b.clusters.Of))
	}
	byRow = append(byRow, t.Columns(b.local, len(b.Weights))...)
	t.EachColumn(b.local, len(b.Weights), func(t *work.Task, p int) {
		total := work.Zeros[float64](t, b.clusters.Count)
		for stratum := range b.grid.Rows.Strata() {
			rows := b.grid.Rows.Span(stratum)
			clusters := b.clusters.Of[rows.Lo:rows.Hi]
			kernel.AddByCode(total, rows.Of(local[p]), clusters)
			kernel.Gather(rows.Of(byRow[b.common+p]), total, clusters)
			for _, cluster := range clusters {
				total[cluster] = 0
			}
		}
	})
	return byRow
}

// integrand returns the integrand of the sum of some different coordinates of the baseline, over all the slots.
func (b *baselineSums) integrand(t *work.Task, coordinates ...int) riskset.Integrand {
	omega := t.ZeroColumns(len(b.Model.Baseline().Increments), b.grid.Len())
	for _, a := range coordinates {
		omega[a] = work.Filled(t, b.grid.Len(), 1.0)
	}
	return b.Model.Cumulative(t, omega)
}

// derivatives returns d, by parameter and wanted slot, for the coordinate that has the integrand c. The accrual residual
// must be that of c against riskset.Residual.
func (b *baselineSums) derivatives(t *work.Task, c riskset.Integrand, residual accrual, free []int) [][]float64 {
	compensator := newAccrual(t, b.Model, b.intensity, c, riskset.Compensator)
	ofCoefficients := compensator.sums(t, b.slots, linalg.Pick(b.intensity.Columns, free), b.weights)
	return b.byParameter(ofCoefficients, func(link Link) [][]float64 {
		common, local := link.Regression.Parameters()
		derivatives := t.ZeroColumns(common+local, len(b.slots))
		defer t.Release(t.Mark())
		gradients := linalg.Plain(link.Gradients(t)...)
		if b.Subjects.Of != nil {
			gradients = gradients.Gather(t, b.Subjects.Of)
		}
		add := func(factor float64, of accrual, weights []float64) {
			for p, sums := range of.sums(t, b.slots, gradients, weights) {
				kernel.AddScaled(derivatives[p], sums, factor)
			}
		}
		switch varying := link.Input - len(b.intensity.Coef); {
		case link.Input == Factor:
			add(1, residual, b.Weights)
		case varying < 0:
			add(b.intensity.Coef[link.Input], compensator, b.weights)
		default: // A column with a time-varying effect B enters the integrand, and also the hazard, as its value times dB.
			add(1, newAccrual(t, b.Model, b.intensity, c.Derivative(link.Input), riskset.Residual), b.weights)
			effect := accrual{grid: b.grid}
			effect.addPart(t, b.intensity.Columns, c, nil, b.Model.Baseline().Increments[1+varying])
			add(1, effect, b.weights)
		}
		return derivatives
	})
}

// addLocalGrams adds to dst the terms of (Σ U Uᵀ) d that involve a local parameter, for which each stratum has its own
// sums. The columns local hold the rows' influence on the local parameters, and withRows is from totalsByRow.
func (b *baselineSums) addLocalGrams(t *work.Task, dst, derivatives, local, withRows [][]float64) {
	if b.local == 0 {
		return
	}
	t.Each(b.grid.Rows.Strata(), func(t *work.Task, stratum int) {
		rows := b.grid.Rows.Span(stratum)
		wanted := riskset.Span{Lo: b.grid.Bounds[stratum], Hi: b.grid.Bounds[stratum+1]}.Among(b.slots)
		if wanted.Len() == 0 || rows.Len() == 0 {
			return
		}
		in := func(span riskset.Span, columns [][]float64) [][]float64 {
			return t.Slice(columns, int(span.Lo), int(span.Hi))
		}
		gram := linalg.Cross(t, in(rows, local), in(rows, withRows), nil)
		linalg.AddTimes(t, in(wanted, dst[b.common:]), gram, in(wanted, derivatives))
		commonByLocal := gram.Transposed().Between(0, b.common)
		linalg.AddTimes(t, in(wanted, dst[:b.common]), commonByLocal, in(wanted, derivatives[b.common:]))
	})
}

// setSquares sets dst[a][b] to Σ A_a A_b, for the coordinates b ≤ a. A product of two different coordinates comes from
// the square of their sum, as 2xy = (x + y)² − x² − y².
func (b *baselineSums) setSquares(t *work.Task, dst [][][]float64) {
	set := func(dst []float64, coordinates ...int) {
		defer t.Release(t.Mark())
		squares := squaredTotals(t, b.Model, b.intensity, b.integrand(t, coordinates...), b.weights, b.clusters)
		kernel.Pick(dst, squares, b.slots, 0)
	}
	for a, row := range dst {
		set(row[a], a)
		for other, column := range row[:a] {
			set(column, a, other)
			kernel.AddScaled(column, row[a], -1)
			kernel.AddScaled(column, dst[other][other], -1)
			kernel.Affine(column, column, 0, 0.5)
		}
	}
}
