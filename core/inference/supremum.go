package inference

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// Supremum tests that a process has mean zero, by its largest absolute value.
//
// Multiplying each cluster's influence by a standard normal and summing gives a
// normal vector with the influence's covariance, so the paths are drawn from
// that directly, at a cost that does not grow with the data. The first of them
// are written to the columns of examples.
func Supremum(
	t *work.Task, observed []float64, covariance linalg.Matrix, draws int, source rand.Source, examples [][]float64,
) (statistic, pValue float64) {
	supremum := func(path []float64) float64 { return floats.Norm(path, math.Inf(1)) }
	statistic = supremum(observed)
	// gonum's multivariate normal refuses a singular covariance, as this one is at the last time.
	root, rng := linalg.Factorise(t, covariance, nil, 1e-10).Root(), rand.New(source)
	normals, asLarge := make([]float64, len(observed)), 0
	for draw := range draws {
		t.Check()
		for k := range normals {
			normals[k] = rng.NormFloat64()
		}
		path := root.Apply(normals)
		if draw < len(examples) {
			copy(examples[draw], path)
		}
		if supremum(path) >= statistic {
			asLarge++
		}
	}
	return statistic, float64(asLarge+1) / float64(draws+1)
}
