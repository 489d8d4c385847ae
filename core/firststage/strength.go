package firststage

import (
	"math"
	"slices"

	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Strength is how well the instruments predict a treatment in a linear regression, given the covariates and strata.
type Strength struct {
	Treatment sample.Variable
	// Classical and Robust are the instruments' partial F statistics. Robust is the Wald statistic from the cluster-robust
	// variance, divided by the number of slopes. It is NaN if that variance is Unreliable.
	Classical, Robust float64
	ResidualDegrees   float64
	// Unreliable says that there are too few clusters, or too few subjects at some value of an instrument, to
	// estimate the robust variance of all the slopes.
	Unreliable bool

	Kept   []int     // the positions of the instruments that are not aliased
	Slopes []float64 // their coefficients
	// Explained is the sum of squares that the instruments explain, and Residual is the residual sum of squares. Each is
	// divided by the total weight.
	Explained, Residual float64

	squares  linalg.Matrix // the kept instruments' sums of squares and products, given the covariates and strata
	variance linalg.Matrix // the slopes' robust covariance
}

// Weakest returns the smaller of the two F statistics, or the classical one if the robust one is Unreliable.
func (f Strength) Weakest() float64 {
	if f.Unreliable {
		return f.Classical
	}
	return min(f.Classical, f.Robust)
}

// MeasureStrength returns the instruments' Strength in a linear regression whose last predictors are those instruments.
// It returns the zero Strength if all of them are aliased.
func MeasureStrength(t *work.Task, s *sample.Sample, stage *glm.Model) Strength {
	const aliasTolerance = 1e-14
	defer t.Release(t.Mark())
	terms := InstrumentTerms(s, stage)
	if len(terms) == 0 {
		return Strength{}
	}
	total, count := kernel.Sum(stage.Weights), float64(len(terms))
	f := Strength{Slopes: linalg.Pick(stage.Coefficients, terms), ResidualDegrees: float64(len(stage.Response) - stage.Rank())}
	for _, term := range terms {
		f.Kept = append(f.Kept, term-(stage.Size()-len(s.Instruments)))
	}
	inverse := linalg.Factorise(t, stage.Information().Inverse(t).Select(terms, terms), nil, aliasTolerance)
	f.squares = inverse.Inverse(t)
	f.Explained = kernel.Dot(f.Slopes, f.squares.Apply(f.Slopes)) / total
	f.Residual = residualMeanSquare(t, stage)
	f.variance = inference.Covariance(t, stage.CoefficientInfluence(t, terms), s.GroupsBySubject(t, s.Clusters))
	if f.Residual < PerfectFit {
		f.Classical, f.Robust = math.Inf(1), math.Inf(1)
		return f
	}
	f.Classical = f.Explained / count / (f.Residual / f.ResidualDegrees)

	// A cluster or a subject that has a slope to itself fits exactly, and so adds nothing to that slope's robust
	// variance. That shows as a variance, given the earlier slopes, which is a tiny share of the classical one.
	const leastShare = 0.005
	robust, classical := linalg.Factorise(t, f.variance, nil, aliasTolerance), f.Residual*total/f.ResidualDegrees
	f.Unreliable = tooFewClusters(t, s, len(terms))
	for j, pivot := range robust.Pivots {
		f.Unreliable = f.Unreliable || pivot < leastShare*classical*inverse.Pivots[j]
	}
	f.Robust = robust.Quadratic(f.Slopes) / count
	if f.Unreliable {
		f.Robust = math.NaN()
	}
	return f
}

// tooFewClusters reports whether the number of clusters is at most twice the number of slopes. With G clusters, the
// estimated covariance of k slopes is singular if G ≤ k, and otherwise inflates a Wald statistic by about G / (G - k).
// If an instrument is constant within the clusters, G is reduced by one for each covariate or stratum indicator that is
// also constant within them.
func tooFewClusters(t *work.Task, s *sample.Sample, slopes int) bool {
	spare, covariates := s.ClusterCount()-2*slopes, s.Covariates()
	if spare <= 0 || s.Clusters.Of == nil || spare >= len(covariates)+s.Rows.Strata() {
		return spare <= 0
	}
	defer t.Release(t.Mark())
	isClusterLevel := func(v sample.Variable) bool { return !v.Constant() && constantWithin(t, s.Clusters, v.Whole(t)) }
	if !slices.ContainsFunc(s.Instruments, isClusterLevel) {
		return false
	}
	spare -= len(covariates.Filter(isClusterLevel))
	if strata := s.Rows.Stratum(t); strata.Of != nil && constantWithin(t, s.Clusters, strata.Of) {
		spare -= strata.Count - 1
	}
	return spare <= 0
}

// constantWithin reports whether each group's rows all have one value.
func constantWithin[T comparable](t *work.Task, groups riskset.Groups, values []T) bool {
	defer t.Release(t.Mark())
	last := work.Alloc[T](t, groups.Count)
	for i, group := range groups.Of {
		last[group] = values[i]
	}
	for i, group := range groups.Of {
		if values[i] != last[group] {
			return false
		}
	}
	return true
}
