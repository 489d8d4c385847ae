package linalg

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/work"
)

// All the numbers are small integers, so the sums are exact in any order.
func TestADesignAgreesWithItsExpandedMatrix(t *testing.T) {
	const rows = 2*work.BlockRows + 7
	rng := rand.New(rand.NewPCG(1, 1))
	integers := func(n int) (values []float64) {
		for range n {
			values = append(values, float64(rng.IntN(9)-4))
		}
		return values
	}
	randomFactor := func(levels int) (columns Columns) {
		codes := make([]int32, rows)
		for i := range codes {
			codes[i] = int32(rng.IntN(levels))
		}
		for range levels - 1 {
			columns = append(columns, Column{Table: integers(levels), Codes: codes})
		}
		return columns
	}
	columns := slices.Concat(randomFactor(5), Plain(integers(rows)), randomFactor(3), randomFactor(7), randomFactor(6))
	p := len(columns)
	w := integers(rows)
	coef := integers(p - 2) // the last two columns have no coefficient

	at := func(i, j int) float64 {
		if c := columns[j]; c.Codes != nil {
			return c.Table[c.Codes[i]]
		}
		return columns[j].Values[i]
	}
	combined, dots, gram := make([]float64, rows), make([]float64, p), New(p, p)
	for i := range rows {
		for j := range coef {
			combined[i] += coef[j] * at(i, j)
		}
		for j := range p {
			dots[j] += w[i] * at(i, j)
			for k := range p {
				gram.Row(j)[k] += w[i] * at(i, j) * at(i, k)
			}
		}
	}

	design := NewDesign(columns)
	require.Equal(t, []int{4, 5, 6}, design.plain, "only the factor of three levels should be expanded")
	withTask(t, func(task *work.Task) {
		require.Equal(t, combined, design.Combine(coef).Whole(task, rows))
		require.Equal(t, dots, design.Dots(task, w))
		require.Equal(t, gram, design.Gram(task, w))
		const taken = 6 // the first columns, whose products with all the columns are the first rows of the Gram matrix
		sums := task.Sum(rows, design.CrossSums(taken), func(task *work.Task, lo, hi int, sums []float64) {
			design.AddCross(task, sums, lo, columns[:taken].In(task, lo, hi), w[lo:hi])
		})
		require.Equal(t, gram.Between(0, taken), design.CrossOf(sums, taken))
	})
}
