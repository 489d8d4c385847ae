package inference

// This file sums products of the rows' running integrals, for the score processes in process.go. For the estimating
// equation of a column x, the running integral of row i is ∫ (x_i - x̄) dM_i over (0, t], where M is the martingale
// residual. From the row's exit on, it keeps its final value. Before the exit only the fitted hazard contributes, and
// a riskset.Intensity writes that as a sum over a few parts h of Rows[h][i] × Slots[h][s], where a slot s is one of
// the model's times. So the integral is then
//
//	Σ_h Rows[h][i] {b_h(t) - x_i a_h(t)},  a_h(t) = Σ Slots[h][s],  b_h(t) = Σ Slots[h][s] x̄(s),
//
// with both sums over the slots up to t. Either way, it is a combination of a few columns that do not depend on t, the
// basis. Sums of those over the rows that exit between each two times give the integrals' products with anything.

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// integrals holds the running integrals of some equations at some times, for all strata.
type integrals struct {
	*riskset.Intensity
	grid *riskset.Grid
	// equations lists the column of each equation. The last is riskset.Constant, whose integral is ∫ dM.
	equations []int
	// times are increasing, and the last is infinite.
	times []float64
	// finals[j][i] is row i's final integral for equation j.
	finals [][]float64
	// sums[h][j] holds b_h for equation j, by stratum and then by time. For the constant it holds a_h instead.
	sums [][][]float64
}

// newIntegrals returns room for the integrals of the equations of some columns, and of the constant. The times must
// increase and end with +Inf. Call integrate to fill it.
func newIntegrals(t *work.Task, m Model, in *riskset.Intensity, equations []int, times []float64) *integrals {
	return &integrals{
		Intensity: in, grid: m.Baseline().Grid, equations: append(slices.Clone(equations), riskset.Constant), times: times,
		finals: t.Columns(len(equations)+1, m.Baseline().Rows.Len()),
	}
}

// integrate overwrites in.finals and in.sums with those against a measure. For riskset.Residual, slots must be the
// intensity's Slots. For riskset.Compensator, which gives the integrals' derivatives in the linear predictor, it must
// be the Slopes. A nil element of slots stands for zeros.
func (in *integrals) integrate(t *work.Task, m Model, against riskset.Measure, slots [][]float64) {
	g := in.grid
	constant := len(in.equations) - 1
	integrands := riskset.Integrands{Count: len(in.equations), Build: func(t *work.Task, j int) riskset.Integrand {
		if j == constant {
			return riskset.Integrand{{Column: riskset.Constant}}
		}
		return m.Score(t, in.equations[j])
	}}
	m.Integrate(t, integrands, against, riskset.Store(in.finals, nil, 1))
	in.sums = nil
	for range slots {
		in.sums = append(in.sums, t.ZeroColumns(len(in.equations), g.Rows.Strata()*len(in.times)))
	}
	t.EachColumn(len(in.equations), g.Len(), func(t *work.Task, j int) {
		var means []float64 // For the constant it stays nil, which stands for ones.
		if j < constant {
			means = in.Mean(t, in.equations[j])
		}
		for h, part := range slots {
			if part == nil {
				continue
			}
			cumulative := g.Cumulate(t, linalg.Product(t, part, means))
			for at := range in.sums[h][j] {
				in.sums[h][j][at] = cumulative[g.Slot(at/len(in.times), in.times[at%len(in.times)])]
			}
		}
	})
}

// running holds the running integrals in one stratum.
type running struct {
	*riskset.Intensity
	// equations and finals are those of the integrals, and finals covers the rows of all strata.
	equations []int
	finals    [][]float64
	// exits[k] is the stratum's rows that exit after time k-1 and no later than time k. The last time is infinite.
	exits []riskset.Span
	a     [][]float64   // a[h][k] is a_h at time k
	b     [][][]float64 // b[h][j][k] is b_h for equation j at time k; 0 for the constant
}

// inStratum returns one stratum's part of the integrals, which shares their memory.
func (in *integrals) inStratum(stratum int) running {
	r := running{Intensity: in.Intensity, equations: in.equations, finals: in.finals}
	rows := in.grid.Rows
	first := rows.Bounds[stratum]
	from := first
	for _, time := range in.times {
		to := first + int32(kernel.CountUpTo(rows.Time[first:rows.Bounds[stratum+1]], time))
		r.exits = append(r.exits, riskset.Span{Lo: from, Hi: to})
		from = to
	}
	constant := len(in.equations) - 1
	for _, sums := range in.sums {
		var b [][]float64
		for _, column := range sums {
			b = append(b, column[stratum*len(in.times):][:len(in.times)])
		}
		r.a = append(r.a, b[constant])
		b[constant] = make([]float64, len(in.times))
		r.b = append(r.b, b)
	}
	return r
}

// basis returns the basis columns for the rows lo to hi-1. With E equations, counting the constant, column j is the
// final integral of equation j, and column (h+1)E + j is Rows[h] times that equation's x. So column (h+2)E - 1, the
// constant's, is Rows[h] itself. The columns must not be changed.
func (r running) basis(t *work.Task, lo, hi int) [][]float64 {
	basis := append(t.Views(r.basisSize())[:0], t.Slice(r.finals, lo, hi)...)
	for _, row := range r.Rows {
		for _, column := range r.equations {
			basis = append(basis, linalg.Product(t, row[lo:hi], riskset.Term{Column: column}.Of(r.Columns).In(t, lo, hi)))
		}
	}
	return basis
}

// basisSize returns the number of columns in the basis.
func (r running) basisSize() int { return len(r.equations) * (1 + len(r.Rows)) }

// sumByExit returns a vector of size sums for each of r.exits. It calls add, from several goroutines, to add the
// share of the rows lo to hi-1 to the vector of the span that they lie in.
func (r running) sumByExit(t *work.Task, size int, add func(t *work.Task, sums []float64, lo, hi int)) [][]float64 {
	sums := t.ZeroColumns(len(r.exits), size)
	t.EachColumn(len(sums), int(r.exits[len(sums)-1].Hi-r.exits[0].Lo), func(t *work.Task, k int) {
		for lo, end := int(r.exits[k].Lo), int(r.exits[k].Hi); lo < end; lo += work.BlockRows {
			t.Check()
			mark := t.Mark()
			add(t, sums[k], lo, min(lo+work.BlockRows, end))
			t.Release(mark)
		}
	})
	return sums
}

// multiplier stands for a vector m_i in each row, by which the integrals are to be multiplied. It is never stored.
type multiplier struct {
	// width is the length of m_i.
	width int
	// add adds Σ_i block[j][i-lo] m_i[c], over the rows lo to hi-1, to sums[j×width + c].
	add func(t *work.Task, sums []float64, lo, hi int, block [][]float64)
}

// products returns the sums, over the stratum's rows, of each running integral times each element of the multipliers.
// Row j × len(r.exits) + k of the result is for equation j at time k, and the multipliers' columns stand side by side.
func (r running) products(t *work.Task, multipliers ...multiplier) linalg.Matrix {
	equations, times := len(r.equations), len(r.exits)
	width := 0
	for _, m := range multipliers {
		width += m.width
	}
	products := linalg.Zeros(t, equations*times, width)
	defer t.Release(t.Mark())
	sums := r.sumByExit(t, r.basisSize()*width, func(t *work.Task, sums []float64, lo, hi int) {
		basis := r.basis(t, lo, hi)
		for _, m := range multipliers {
			m.add(t, sums, lo, hi, basis)
			sums = sums[r.basisSize()*m.width:]
		}
	})
	// At time k, exited holds the sums over the rows that have left, and staying[k] those over the rest.
	exited := work.Zeros[float64](t, len(sums[0]))
	staying := sumsOfLater(t, sums)
	for k := range times {
		kernel.AddScaled(exited, sums[k], 1)
		offset := 0
		for _, m := range multipliers {
			// of finds this multiplier's products with one column of the basis.
			of := func(sums []float64, column int) []float64 { return sums[offset*r.basisSize()+column*m.width:] }
			for j := range equations {
				row := products.Row(j*times + k)[offset:][:m.width]
				copy(row, of(exited, j))
				for h := range r.Rows {
					kernel.AddScaled(row, of(staying[k], (h+1)*equations+j), -r.a[h][k])
					kernel.AddScaled(row, of(staying[k], (h+2)*equations-1), r.b[h][j][k])
				}
			}
			offset += m.width
		}
	}
	return products
}

// sumsOfLater returns, for each of some vectors, the sum of those that come after it. For the last it is zeros.
func sumsOfLater(t *work.Task, vectors [][]float64) [][]float64 {
	later := t.ZeroColumns(len(vectors), len(vectors[0]))
	for k := len(vectors) - 2; k >= 0; k-- {
		kernel.Combine(later[k], [][]float64{later[k+1], vectors[k+1]}, []float64{1, 1})
	}
	return later
}

// addSquares adds to entry (k, l) of dst[j] the sum, over the stratum's rows, of the weight times the product of
// equation j's running integrals at the times k and l. The matrices leave out the constant and the infinite time.
func (r running) addSquares(t *work.Task, dst []linalg.Matrix, weights []float64) {
	defer t.Release(t.Mark())
	equations := len(r.equations)
	// An equation uses size columns of the basis: its final integral and then, for each part, Rows[h] x and Rows[h].
	// The sums hold the lower triangle of their Gram matrix, for one equation after another.
	size := 1 + 2*len(r.Rows)
	sums := r.sumByExit(t, len(dst)*size*size, func(t *work.Task, sums []float64, lo, hi int) {
		basis := r.basis(t, lo, hi)
		for j := range dst {
			own := append(t.Views(size)[:0], basis[j])
			for h := range r.Rows {
				own = append(own, basis[(h+1)*equations+j], basis[(h+2)*equations-1])
			}
			linalg.AddGram(t, sums[j*size*size:], own, weights[lo:hi])
		}
	})
	staying := sumsOfLater(t, sums)
	for j, squares := range dst {
		// Row k of before holds the coefficients of those columns at time k, for a row that has yet to exit.
		before := linalg.New(squares.Rows, size)
		for k := range squares.Rows {
			for h := range r.Rows {
				before.Row(k)[1+2*h] = -r.a[h][k]
				before.Row(k)[2+2*h] = r.b[h][j][k]
			}
		}
		// For k ≤ l, a row has exited by time k, or exits between the two times, or stays past both.
		exited := 0.0
		for k := range squares.Rows {
			exited += sums[k][j*size*size]
			between := 0.0
			for l := k; l < squares.Rows; l++ {
				for c := 1; c < size && l > k; c++ {
					between += before.At(k, c) * sums[l][(j*size+c)*size]
				}
				pastBoth := kernel.Dot(before.Row(k), linalg.Symmetric(size, staying[l][j*size*size:]).Apply(before.Row(l)))
				squares.Row(k)[l] += exited + between + pastBoth
				if l > k {
					squares.Row(l)[k] = squares.At(k, l)
				}
			}
		}
	}
}

// firstFrom returns the number of the first of the times that is not before a given time.
func (in *integrals) firstFrom(time float64) int32 {
	k, _ := slices.BinarySearch(in.times, time)
	return int32(k)
}
