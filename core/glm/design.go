package glm

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Design is a model matrix that is never stored: its terms are products of a
// few columns, formed a block at a time. Term 0 is the intercept.
type Design struct {
	Columns linalg.Columns
	Terms   []Term // after the intercept
}

// Term is an earlier term times a column.
type Term struct{ Parent, Column int }

// Additive returns the design with an intercept and each column once.
func Additive(columns linalg.Columns) Design {
	d := Design{Columns: columns}
	for j := range columns {
		d.Add(0, j)
	}
	return d
}

// Add appends a term and returns its number.
func (d *Design) Add(parent, column int) int {
	d.Terms = append(d.Terms, Term{parent, column})
	return len(d.Terms)
}

// Size is the number of coefficients.
func (d Design) Size() int { return len(d.Terms) + 1 }

var ones = func() (block [work.BlockRows]float64) {
	for i := range block {
		block[i] = 1
	}
	return block
}()

// expand turns a block of the columns into a block of the model matrix.
func (d Design) expand(t *work.Task, columns [][]float64, rows int) [][]float64 {
	terms := t.Views(d.Size())
	terms[0] = ones[:rows]
	for k, term := range d.Terms {
		terms[k+1] = columns[term.Column]
		if term.Parent != 0 {
			terms[k+1] = work.Alloc[float64](t, rows)
			kernel.Mul(terms[k+1], terms[term.Parent], columns[term.Column])
		}
	}
	return terms
}

// Scale maps a column x to (x - Centre) Factor.
type Scale struct{ Centre, Factor float64 }

// Standard returns the scale that gives x mean 0 and variance 1. Its factor is
// 0 for a constant.
func Standard(x []float64) Scale {
	// Moments about a value of x lose nothing to a large mean, in one pass to gonum's two.
	sum, squares := kernel.Moments(x, x[0])
	n := float64(len(x))
	if squares == 0 {
		return Scale{Centre: x[0]}
	}
	return Scale{x[0] + sum/n, 1 / math.Sqrt(squares/n-(sum/n)*(sum/n))}
}

// Apply rescales x in place.
func (s Scale) Apply(x []float64) { kernel.Affine(x, x, s.Centre, s.Factor) }
