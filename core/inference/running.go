package inference

import (
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// running is some equations' integrals up to each of some times, in one stratum. After a row's exit
// they are final. Before it, with a the sums of an intensity's slots and b those of slots × x̄, they are
//
//	Σ_h row_h (b_h - x a_h),
//
// so sums over the rows that exit between each two times give their products with anything.
type running struct {
	*riskset.Intensity
	equations []int // the last is the constant
	finals    [][]float64
	exits     []riskset.Span // by the first time that is not before them; the last is infinite
	a         [][]float64    // by part and time
	b         [][][]float64  // by part, equation and time
}

// integrals is what running needs of one measure, for all strata.
type integrals struct {
	*riskset.Intensity
	grid      *riskset.Grid
	equations []int
	times     []float64
	finals    [][]float64
	sums      [][][]float64 // by part, then equation, at each stratum's times; the constant's is a
}

func newIntegrals(t *work.Task, m Model, in *riskset.Intensity, equations []int, times []float64) *integrals {
	return &integrals{
		Intensity: in, grid: m.Baseline().Grid, equations: append(slices.Clone(equations), riskset.Constant), times: times,
		finals: t.Columns(len(equations)+1, m.Baseline().Rows.Len()),
	}
}

// take makes them those against a measure, whose part of the intensity has these slots.
func (in *integrals) take(t *work.Task, m Model, against riskset.Measure, slots [][]float64) {
	g, last := in.grid, len(in.equations)-1
	integrands := riskset.Integrands{Count: last + 1, Build: func(t *work.Task, j int) riskset.Integrand {
		if j == last {
			return riskset.Integrand{{Column: riskset.Constant}}
		}
		return m.Score(t, in.equations[j])
	}}
	m.Integrate(t, integrands, against, riskset.Store(in.finals, nil, 1))
	in.sums = nil
	for range slots {
		in.sums = append(in.sums, t.ZeroColumns(last+1, g.Rows.Strata()*len(in.times)))
	}
	t.EachColumn(last+1, g.Len(), func(t *work.Task, j int) {
		var means []float64
		if j < last {
			means = in.Mean(t, in.equations[j])
		}
		for h, slots := range slots {
			if slots == nil {
				continue
			}
			cumulative := g.Cumulate(t, linalg.Product(t, slots, means))
			for at := range in.sums[h][j] {
				in.sums[h][j][at] = cumulative[g.Slot(at/len(in.times), in.times[at%len(in.times)])]
			}
		}
	})
}

func (in *integrals) in(stratum int) running {
	r := running{Intensity: in.Intensity, equations: in.equations, finals: in.finals}
	rows, last := in.grid.Rows, len(in.equations)-1
	first, from := rows.Bounds[stratum], rows.Bounds[stratum]
	for _, time := range in.times {
		to := first + int32(kernel.CountUpTo(rows.Time[first:rows.Bounds[stratum+1]], time))
		r.exits, from = append(r.exits, riskset.Span{Lo: from, Hi: to}), to
	}
	for _, sums := range in.sums {
		var b [][]float64
		for _, column := range sums {
			b = append(b, column[stratum*len(in.times):][:len(in.times)])
		}
		r.a, b[last] = append(r.a, b[last]), make([]float64, len(in.times))
		r.b = append(r.b, b)
	}
	return r
}

// basis returns, for a block of rows, the finals and then each part's row × x.
func (r running) basis(t *work.Task, lo, hi int) [][]float64 {
	basis := append(t.Views(r.width())[:0], t.Slice(r.finals, lo, hi)...)
	for _, row := range r.Rows {
		for _, column := range r.equations {
			basis = append(basis, linalg.Product(t, row[lo:hi], riskset.Term{Column: column}.Of(r.Columns).In(t, lo, hi)))
		}
	}
	return basis
}

func (r running) width() int { return len(r.equations) * (1 + len(r.Rows)) }

// byExit returns so many sums over the rows between each two times.
func (r running) byExit(t *work.Task, size int, add func(t *work.Task, sums []float64, lo, hi int)) [][]float64 {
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

// side is so many columns, as a function that adds their products with a block of others.
type side struct {
	width int
	add   func(t *work.Task, sums []float64, lo, hi int, block [][]float64)
}

// products returns the integrals' with some sides, in a row for each equation and time.
func (r running) products(t *work.Task, sides ...side) linalg.Matrix {
	count, times, width := len(r.equations), len(r.exits), 0
	for _, s := range sides {
		width += s.width
	}
	products := linalg.Zeros(t, count*times, width)
	defer t.Release(t.Mark())
	sums := r.byExit(t, r.width()*width, func(t *work.Task, sums []float64, lo, hi int) {
		basis := r.basis(t, lo, hi)
		for _, s := range sides {
			s.add(t, sums, lo, hi, basis)
			sums = sums[r.width()*s.width:]
		}
	})
	exited, staying := work.Zeros[float64](t, len(sums[0])), suffixes(t, sums)
	for k := range times {
		kernel.AddScaled(exited, sums[k], 1)
		offset := 0
		for _, s := range sides {
			of := func(sums []float64, column int) []float64 { return sums[offset*r.width()+column*s.width:] }
			for j := range count {
				row := products.Row(j*times + k)[offset:][:s.width]
				copy(row, of(exited, j))
				for h := range r.Rows {
					kernel.AddScaled(row, of(staying[k], (h+1)*count+j), -r.a[h][k])
					kernel.AddScaled(row, of(staying[k], (h+2)*count-1), r.b[h][j][k])
				}
			}
			offset += s.width
		}
	}
	return products
}

// suffixes returns, for each of some vectors, the sum of the later ones.
func suffixes(t *work.Task, vectors [][]float64) [][]float64 {
	later := t.ZeroColumns(len(vectors), len(vectors[0]))
	for k := len(vectors) - 2; k >= 0; k-- {
		kernel.Combine(later[k], [][]float64{later[k+1], vectors[k+1]}, []float64{1, 1})
	}
	return later
}

// addSquares adds, for each equation, the weighted products of its integrals at every two times.
func (r running) addSquares(t *work.Task, dst []linalg.Matrix, weights []float64) {
	defer t.Release(t.Mark())
	count, size := len(r.equations), 1+2*len(r.Rows)
	sums := r.byExit(t, len(dst)*size*size, func(t *work.Task, sums []float64, lo, hi int) {
		basis := r.basis(t, lo, hi)
		for j := range dst {
			own := append(t.Views(size)[:0], basis[j])
			for h := range r.Rows {
				own = append(own, basis[(h+1)*count+j], basis[(h+2)*count-1])
			}
			linalg.AddGram(t, sums[j*size*size:], own, weights[lo:hi])
		}
	})
	staying := suffixes(t, sums)
	for j, squares := range dst {
		before := linalg.New(squares.Rows, size) // the coefficients of those columns, before exit
		for k := range squares.Rows {
			for h := range r.Rows {
				before.Row(k)[1+2*h], before.Row(k)[2+2*h] = -r.a[h][k], r.b[h][j][k]
			}
		}
		exited := 0.0
		for k := range squares.Rows {
			exited += sums[k][j*size*size]
			between := 0.0
			for l := k; l < squares.Rows; l++ {
				for c := 1; c < size && l > k; c++ {
					between += before.At(k, c) * sums[l][(j*size+c)*size]
				}
				both := kernel.Dot(before.Row(k), linalg.Symmetric(size, staying[l][j*size*size:]).Apply(before.Row(l)))
				if squares.Row(k)[l] += exited + between + both; l > k {
					squares.Row(l)[k] = squares.At(k, l)
				}
			}
		}
	}
}
