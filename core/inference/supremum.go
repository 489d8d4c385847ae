package inference

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Process holds the values of a statistic at several times, and their covariance.
type Process struct {
	Observed   []float64
	Covariance linalg.Matrix
}

// Standardised divides the process at each time by its standard error there, which turns the covariance into a
// correlation. At a time with no variance, the value and its covariances become 0. It overwrites p.Observed and
// p.Covariance, and returns p.
func (p Process) Standardised() Process {
	scales := p.Covariance.Diagonal()
	for k, variance := range scales {
		scales[k] = 0
		if variance > 0 {
			scales[k] = 1 / math.Sqrt(variance)
		}
	}
	kernel.Mul(p.Observed, p.Observed, scales)
	for k, scale := range scales {
		kernel.Mul(p.Covariance.Row(k), p.Covariance.Row(k), scales)
		kernel.Affine(p.Covariance.Row(k), p.Covariance.Row(k), 0, scale)
	}
	return p
}

// Draw simulates normal vectors, called paths, with mean zero and a covariance that may be singular. It calls visit
// with each of the draws in turn, numbered from 0. Multiplying each cluster's influence by a standard normal variable
// and summing would give the same distribution, but at a cost that grows with the data.
func Draw(t *work.Task, covariance linalg.Matrix, draws int, source rand.Source, visit func(draw int, path []float64)) {
	// An element counts as a combination of the earlier ones if they leave no more than this share of its variance.
	// gonum's multivariate normal would refuse such a singular covariance, and these often are.
	const singular = 1e-10
	const batch = 48 // the number of paths that are formed by one product of matrices
	defer t.Release(t.Mark())
	size := covariance.Rows
	columnsOfRoot := linalg.Factorise(t, covariance, nil, singular).Root().Transposed().RowViews(t)
	rng := rand.New(source)
	normals, paths := t.Columns(batch, size), t.Columns(batch, size)
	for first := 0; first < draws; first += batch {
		t.Check()
		count := min(batch, draws-first)
		for k, column := range normals[:count] {
			clear(paths[k])
			for j := range column {
				column[j] = rng.NormFloat64()
			}
		}
		kernel.Times(paths[:count], columnsOfRoot, normals[:count])
		for k, path := range paths[:count] {
			visit(first+k, path)
		}
	}
}

// supremum returns the largest absolute value in a path.
func supremum(path []float64) float64 { return floats.Norm(path, math.Inf(1)) }

// Supremum tests that a normal process with the given covariance has mean zero. The statistic is the largest absolute
// value observed. The p-value is (1 + m) / (1 + draws), where m of the simulated paths reach at least as far. The first
// paths that are drawn overwrite the elements of examples, which may be nil.
func Supremum(
	t *work.Task, observed []float64, covariance linalg.Matrix, draws int, source rand.Source, examples [][]float64,
) (statistic, pValue float64) {
	statistic = supremum(observed)
	asLarge := 0
	Draw(t, covariance, draws, source, func(draw int, path []float64) {
		if draw < len(examples) {
			copy(examples[draw], path)
		}
		if supremum(path) >= statistic {
			asLarge++
		}
	})
	return statistic, float64(asLarge+1) / float64(draws+1)
}
