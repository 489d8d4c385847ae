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
//
// A row that enters late counts as two rows that are at risk from the origin: one that exits when the row does, less one
// that exits when the row enters.

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/glm"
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
	// ends holds the rows' exits and then, with delayed entry, their entries.
	ends []end
	// sums[h][j] holds b_h for equation j, by stratum and then by time. For the constant it holds a_h instead.
	sums [][][]float64
}

// end describes one end of every row's time at risk.
type end struct {
	sign float64 // 1 for the exits, and -1 for the entries
	// reached[i] is the number of the first time at which row i has reached this end.
	reached []int32
	// finals[j][i] is row i's integral for equation j, from the origin to this end.
	finals [][]float64
}

// newIntegrals returns room for the integrals of the equations of some columns, and of the constant. The times must
// increase and end with +Inf. Call integrate to fill it.
func newIntegrals(t *work.Task, m Model, in *riskset.Intensity, equations []int, times []float64) *integrals {
	g := m.Baseline().Grid
	newEnd := func(sign float64, timeOf func(i int) float64) end {
		e := end{sign, work.Alloc[int32](t, g.Rows.Len()), t.Columns(len(equations)+1, g.Rows.Len())}
		t.Blocks(len(e.reached), func(_ *work.Task, lo, hi int) {
			for i := lo; i < hi; i++ {
				k, _ := slices.BinarySearch(times, timeOf(i))
				e.reached[i] = int32(k)
			}
		})
		return e
	}
	ends := []end{newEnd(1, func(i int) float64 { return g.Rows.Time[i] })}
	if g.Entry != nil {
		ends = append(ends, newEnd(-1, func(i int) float64 { return g.Time[g.Entry[i]] }))
	}
	return &integrals{
		Intensity: in, grid: g, equations: append(slices.Clone(equations), riskset.Constant), times: times, ends: ends,
	}
}

// integrate overwrites the final integrals and in.sums with those against a measure. For riskset.Residual, slots must be the
// intensity's Slots. For riskset.Compensator, which gives the integrals' derivatives with respect to the linear
// predictor, it must be the Slopes. A nil element of slots stands for zeros.
func (in *integrals) integrate(t *work.Task, m Model, against riskset.Measure, slots [][]float64) {
	g := in.grid
	constant := len(in.equations) - 1
	integrands := riskset.Integrands{Count: len(in.equations), Build: func(t *work.Task, j int) riskset.Integrand {
		if j == constant {
			return riskset.Integrand{{Column: riskset.Constant}}
		}
		return m.Score(t, in.equations[j])
	}}
	m.Integrate(t, integrands, against, riskset.Store(in.ends[0].finals, nil, 1))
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
	if g.Entry != nil {
		in.integrateToEntry(t, slots)
	}
}

// integrateToEntry sets the final integrals of the entries, and adds them to those of the exits, which then run from the
// origin too. The slots are as for integrate.
func (in *integrals) integrateToEntry(t *work.Task, slots [][]float64) {
	g := in.grid
	atEntry := func(t *work.Task, bySlot []float64) []float64 { return work.Gather(t, g.Cumulate(t, bySlot), g.Entry) }
	t.EachColumn(len(in.equations), len(g.Entry), func(t *work.Task, j int) {
		column, dst := in.equations[j], in.ends[1].finals[j]
		x := riskset.Term{Column: column}.Of(in.Columns).Whole(t)
		clear(dst)
		for h, part := range slots {
			if part == nil {
				continue
			}
			kernel.AddScaled(dst, linalg.Product(t, linalg.Product(t, in.Rows[h], x), atEntry(t, part)), -1)
			if column != riskset.Constant {
				kernel.MulAdd(dst, in.Rows[h], atEntry(t, linalg.Product(t, part, in.Mean(t, column))))
			}
		}
		kernel.AddScaled(in.ends[0].finals[j], dst, 1)
	})
}

// entriesCancel reports whether the integrals up to the rows' entries are so much larger than those over their times at
// risk that subtracting them would lose too many digits. That takes relative risks that grow hugely with the entry time.
func (in *integrals) entriesCancel() bool {
	const largestRatio = 1e5
	if in.grid.Entry == nil {
		return false
	}
	constant := len(in.equations) - 1
	toExit, toEntry := in.ends[0].finals[constant], in.ends[1].finals[constant]
	return !(floats.Norm(toEntry, 1) <= largestRatio*floats.Distance(toExit, toEntry, 1))
}

// running holds the running integrals in one stratum.
type running struct {
	*integrals
	rows riskset.Span  // the stratum's
	a    [][]float64   // a[h][k] is a_h at time k
	b    [][][]float64 // b[h][j][k] is b_h for equation j at time k; 0 for the constant
}

// inStratum returns one stratum's part of the integrals, which shares their memory.
func (in *integrals) inStratum(stratum int) running {
	r := running{integrals: in, rows: in.grid.Rows.Span(stratum)}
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

// pick returns the columns' values in some increasing rows, without copying any that it need not. They must not be changed.
func pick(t *work.Task, columns linalg.Columns, rows []int32) [][]float64 {
	if first, last := int(rows[0]), int(rows[len(rows)-1]); last-first < len(rows) {
		return columns.In(t, first, last+1)
	}
	return columns.At(t, rows)
}

// basis returns the basis columns for one end of some rows. With E equations, counting the constant, column j is the
// final integral of equation j, and column (h+1)E + j is Rows[h] times that equation's x. So column (h+2)E - 1, the
// constant's, is Rows[h] itself. The columns must not be changed.
func (r running) basis(t *work.Task, e end, rows []int32) [][]float64 {
	basis := append(t.Views(r.basisSize())[:0], pick(t, linalg.Plain(e.finals...), rows)...)
	columns := pick(t, linalg.Pick(r.Columns, r.equations[:len(r.equations)-1]), rows)
	for _, part := range pick(t, linalg.Plain(r.Rows...), rows) {
		for _, x := range columns {
			basis = append(basis, linalg.Product(t, part, x))
		}
		basis = append(basis, part)
	}
	return basis
}

// basisSize returns the number of columns in the basis.
func (r running) basisSize() int { return len(r.equations) * (1 + len(r.Rows)) }

// sumByExit returns a vector of size sums for each time, over the rows that exit after the time before and no later than
// that time. It calls add, from several goroutines, to add the share of some increasing rows, whose basis it gives.
func (r running) sumByExit(
	t *work.Task, size int, add func(t *work.Task, sums []float64, rows []int32, basis [][]float64),
) [][]float64 {
	sums := t.ZeroColumns(len(r.times), size)
	for _, e := range slices.Backward(r.ends) {
		bounds, members := riskset.Groups{Of: e.reached[r.rows.Lo:r.rows.Hi], Count: len(r.times)}.Members(t)
		t.EachColumn(len(sums), len(members), func(t *work.Task, k int) {
			for rows := range slices.Chunk(members[bounds[k]:bounds[k+1]], work.BlockRows) {
				t.Check()
				mark := t.Mark()
				for at := range rows {
					rows[at] += r.rows.Lo
				}
				add(t, sums[k], rows, r.basis(t, e, rows))
				t.Release(mark)
			}
			if e.sign < 0 { // the entries come first, so the sums hold nothing else yet
				kernel.Affine(sums[k], sums[k], 0, -1)
			}
		})
	}
	return sums
}

// multiplier stands for a vector m_i in each row, by which the integrals are to be multiplied. It is never stored.
type multiplier struct {
	// width is the length of m_i.
	width int
	// add adds Σ_k block[j][k] m_i[c], where i is rows[k], to sums[j×width + c].
	add func(t *work.Task, sums []float64, rows []int32, block [][]float64)
	// If m_i is a multiple of this regression's terms, the sums have the regression's layout instead: see glm.Model.Products.
	regression *glm.Model
}

// sums returns the number of sums that add takes, for a block of so many columns.
func (m multiplier) sums(columns int) int {
	if m.regression != nil {
		return m.regression.ProductSums(columns)
	}
	return columns * m.width
}

// products returns the sums, over the stratum's rows, of each running integral times each element of the multipliers.
// Row j × len(r.times) + k of the result is for equation j at time k, and the multipliers' columns stand side by side.
func (r running) products(t *work.Task, multipliers ...multiplier) linalg.Matrix {
	width, size := 0, 0
	for _, m := range multipliers {
		width += m.width
		size += m.sums(r.basisSize())
	}
	products := linalg.Zeros(t, len(r.equations)*len(r.times), width)
	defer t.Release(t.Mark())
	sums := r.sumByExit(t, size, func(t *work.Task, sums []float64, rows []int32, basis [][]float64) {
		for _, m := range multipliers {
			m.add(t, sums, rows, basis)
			sums = sums[m.sums(len(basis)):]
		}
	})
	firstSum, firstColumn := 0, 0
	for _, m := range multipliers {
		mark := t.Mark()
		own := t.Slice(sums, firstSum, firstSum+m.sums(r.basisSize()))
		if m.regression != nil {
			m.regression.Products(t, own, r.basisSize())
		}
		r.setProducts(t, products, firstColumn, m.width, own)
		t.Release(mark)
		firstSum += m.sums(r.basisSize())
		firstColumn += m.width
	}
	return products
}

// setProducts sets one multiplier's columns of the products, of which it has width from the first on. Its sums[k] holds
// its products with each column of the basis in turn, over the rows that exit between the times k-1 and k.
func (r running) setProducts(t *work.Task, products linalg.Matrix, first, width int, sums [][]float64) {
	defer t.Release(t.Mark())
	equations, times := len(r.equations), len(r.times)
	// At time k, exited holds the sums over the rows that have left, and staying[k] those over the rest.
	exited := work.Zeros[float64](t, len(sums[0]))
	staying := sumsOfLater(t, sums)
	for k := range times {
		kernel.AddScaled(exited, sums[k], 1)
		for j := range equations {
			row := products.Row(j*times + k)[first:][:width]
			copy(row, exited[j*width:])
			for h := range r.Rows {
				kernel.AddScaled(row, staying[k][((h+1)*equations+j)*width:], -r.a[h][k])
				kernel.AddScaled(row, staying[k][((h+2)*equations-1)*width:], r.b[h][j][k])
			}
		}
	}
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
// There must be no delayed entry.
func (r running) addSquares(t *work.Task, dst []linalg.Matrix, weights []float64) {
	defer t.Release(t.Mark())
	equations := len(r.equations)
	// An equation uses size columns of the basis: its final integral and then, for each part, Rows[h] x and Rows[h].
	// The sums hold the lower triangle of their Gram matrix, for one equation after another.
	size := 1 + 2*len(r.Rows)
	sums := r.sumByExit(t, len(dst)*size*size, func(t *work.Task, sums []float64, rows []int32, basis [][]float64) {
		for j := range dst {
			own := append(t.Views(size)[:0], basis[j])
			for h := range r.Rows {
				own = append(own, basis[(h+1)*equations+j], basis[(h+2)*equations-1])
			}
			linalg.AddGram(t, sums[j*size*size:], own, weights[rows[0]:][:len(rows)])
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
