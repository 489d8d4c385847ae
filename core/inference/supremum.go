package inference

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Draw shows so many normal paths with a covariance. Multiplying each cluster's influence by a
// standard normal and summing gives the same, but at a cost that grows with the data.
func Draw(t *work.Task, covariance linalg.Matrix, draws int, source rand.Source, visit func(draw int, path []float64)) {
	// gonum's multivariate normal refuses a singular covariance, as these often are.
	root, rng := linalg.Factorise(t, covariance, nil, 1e-10).Root(), rand.New(source)
	normals := make([]float64, covariance.Rows)
	for draw := range draws {
		t.Check()
		for k := range normals {
			normals[k] = rng.NormFloat64()
		}
		visit(draw, root.Apply(normals))
	}
}

func supremum(path []float64) float64 { return floats.Norm(path, math.Inf(1)) }

// Supremum tests that a process has mean zero, by its largest absolute value. The first
// of the paths that it draws are written to the columns of examples.
func Supremum(
	t *work.Task, observed []float64, covariance linalg.Matrix, draws int, source rand.Source, examples [][]float64,
) (statistic, pValue float64) {
	statistic, asLarge := supremum(observed), 0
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

// BandCriticalValue is how many standard errors hold a whole curve with some chance. It overwrites the covariance.
func BandCriticalValue(t *work.Task, covariance linalg.Matrix, level float64, source rand.Source) float64 {
	const draws = 10000
	largest, unit := make([]float64, draws), Process{make([]float64, covariance.Rows), covariance}.Standardised()
	Draw(t, unit.Covariance, draws, source, func(draw int, path []float64) { largest[draw] = supremum(path) })
	slices.Sort(largest)
	return Quantile(largest, level)
}
