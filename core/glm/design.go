package glm

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Design describes a model matrix that is never stored. Its terms are products of a few
// columns, and are formed for a block of rows at a time. Term 0 is the intercept.
type Design struct {
	Columns linalg.Columns
	// Terms[k] describes term k+1, since the intercept is not listed.
	Terms []Term
}

// Term is the product of an earlier term, numbered Parent, and the design's column with the
// index Column. With Parent 0, the intercept, it is that column itself.
type Term struct{ Parent, Column int }

// Additive returns the design with an intercept and one term for each column, in order.
func Additive(columns linalg.Columns) Design {
	d := Design{Columns: columns}
	for j := range columns {
		d.Add(0, j)
	}
	return d
}

// Add appends the term that is the product of term parent and a column, and returns its number.
func (d *Design) Add(parent, column int) int {
	d.Terms = append(d.Terms, Term{parent, column})
	return len(d.Terms)
}

// Size returns the number of terms, including the intercept.
func (d Design) Size() int { return len(d.Terms) + 1 }

// ones is one block of the intercept's column. Every design shares it, so it must not be changed.
var ones = func() (block [work.BlockRows]float64) {
	for i := range block {
		block[i] = 1
	}
	return block
}()

// expand takes a block of the design's columns, with the given number of rows (at most
// work.BlockRows), and returns that block of the model matrix as a slice for each term. The
// result shares memory with the columns and must not be changed.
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

// Scale is the map from x to (x − Centre) × Factor.
type Scale struct{ Centre, Factor float64 }

// Standard returns the scale that gives x mean 0 and variance 1, where the variance is unweighted
// and has the divisor len(x). If x is constant, the Factor is 0. x must not be empty.
func Standard(x []float64) Scale {
	// Moments about one of the values lose no precision to a large mean, and take one pass where gonum takes two.
	sum, squares := kernel.Moments(x, x[0])
	n := float64(len(x))
	if squares == 0 {
		return Scale{Centre: x[0]}
	}
	return Scale{x[0] + sum/n, 1 / math.Sqrt(squares/n-(sum/n)*(sum/n))}
}

// Apply overwrites x with (x − Centre) × Factor.
func (s Scale) Apply(x []float64) { kernel.Affine(x, x, s.Centre, s.Factor) }
