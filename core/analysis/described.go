package analysis

// This file describes baseline variables, which need not be in the model, in the classes of a binary trial.

import (
	"math"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/firststage"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// describedVariables returns, by subject, the columns with the role "described" or, if there are none, the covariates. A
// described column stays on the caller's scale, and is NaN where its value is missing.
func describedVariables(t *work.Task, s *sample.Sample) (x sample.Variables) {
	if !s.Input.Has("described") {
		return s.Baseline(t, sortByPosition(s.Covariates()))
	}
	order := s.Order(t)
	for _, column := range s.Input.All("described") {
		values := s.BySubject(t, work.Gather(t, column.Values, order))
		x = append(x, sample.Variable{Name: column.Name, Column: linalg.Column{Values: values}, Scale: glm.Scale{Factor: 1}})
	}
	return x
}

// originalValues returns a variable's values on the caller's scale.
func originalValues(t *work.Task, v sample.Variable) []float64 {
	standardised := v.Whole(t)
	if v.Constant() {
		return work.Filled(t, len(standardised), v.Centre)
	}
	values := work.Alloc[float64](t, len(standardised))
	kernel.Affine(values, standardised, v.Standard(0), 1/v.Factor)
	return values
}

// checkDescribed returns an error if a column with the role "described" has an infinite value.
func checkDescribed(in *sample.Input) error {
	for _, column := range in.All("described") {
		if i := slices.IndexFunc(column.Values, func(value float64) bool { return math.IsInf(value, 0) }); i >= 0 {
			return fault.Errorf(fault.Data, "value_infinite", "%v is infinite in row %v", fault.Named(column.Name), fault.Row(i))
		}
	}
	return nil
}

// weightedMean is a mean Σ u x / Σ u over the subjects whose value x is known.
type weightedMean struct {
	value float64
	// slopes holds the derivative of the mean with respect to each subject's weight u, which is (x - mean) / Σ u.
	slopes []float64
	total  float64 // Σ u
}

// meanOf returns the weighted mean of the values that are not NaN. It is NaN if their weights add up to 0.
func meanOf(t *work.Task, values, weights []float64) weightedMean {
	m := weightedMean{slopes: work.Alloc[float64](t, len(values))}
	defer t.Release(t.Mark())
	// The sum is measured from the first known value, so that a constant's mean has no rounding error.
	origin := values[max(slices.IndexFunc(values, func(x float64) bool { return !math.IsNaN(x) }), 0)]
	deviations := m.slopes
	kernel.Affine(deviations, values, origin, 1)
	var missing []int32
	if math.IsNaN(kernel.Sum(deviations)) {
		missing = riskset.Select(t, len(values), func(i int) bool { return math.IsNaN(values[i]) })
		weights = append(work.Alloc[float64](t, len(weights))[:0], weights...)
	}
	for _, i := range missing {
		deviations[i], weights[i] = 0, 0
	}
	m.total = kernel.Sum(weights)
	shift := kernel.Dot(deviations, weights) / m.total
	m.value = origin + shift
	kernel.Affine(m.slopes, deviations, shift, 1/m.total)
	for _, i := range missing {
		m.slopes[i] = 0
	}
	return m
}

// class is compliers, always-takers, never-takers or everyone. A mean in the class has the weights w g.
type class struct {
	member []float64 // each subject's g, whose expectation is the chance of being in the class
	slope  []float64 // the derivative of g with respect to the propensity ψ = P(Z = 1 | X)
}

// classes returns the compliers, the always-takers, the never-takers and everyone.
func classes(t *work.Task, c *method.Compliance) []class {
	n := len(c.Encouraged)
	members, slopes := t.Columns(4, n), t.Columns(4, n)
	for i, z := range c.Encouraged {
		always, never := c.AlwaysTaker(i, z), c.NeverTaker(i, z)
		// Each of those is 0 or 1 / P(Z | X), whose logarithm has this derivative.
		logSlope := (1 - 2*z) / c.Chance(i)
		members[0][i], slopes[0][i] = 1-always-never, -(always+never)*logSlope
		members[1][i], slopes[1][i] = always, always*logSlope
		members[2][i], slopes[2][i] = never, never*logSlope
		members[3][i], slopes[3][i] = 1, 0
	}
	found := make([]class, len(members))
	for k := range found {
		found[k] = class{members[k], slopes[k]}
	}
	return found
}

// DescribeCompliers estimates the means of the describedVariables among compliers, always-takers, never-takers and
// everyone, whose weights are w times κ, D (1 - Z) / (1 - ψ), (1 - D) Z / ψ and 1.
//
// It writes "compliers" and "compliers_se", with a column for each of those four classes. The first row has each class's
// share of the subjects, and there follows a row for each name in the text "compliers_terms". The means of a class with
// no subjects are NaN. The standard errors allow for the estimation of ψ.
func DescribeCompliers(t *work.Task, s *sample.Sample, v Variance, out result.Writer) error {
	if !s.BinaryTrial() {
		return compliersUndefined()
	}
	if err := checkDescribed(s.Input); err != nil {
		return err
	}
	e, v, err := withoutModel(t, s, v, firststage.AssessCompliance)
	if err != nil {
		return err
	}
	names := describedVariables(t, s).Names()
	for _, name := range names {
		out.Text("compliers_terms", name)
	}
	return v.predict(t, s, e, prediction{name: "compliers", rows: 1 + len(names), cols: 4, evaluate: classMeans}, out)
}

// classMeans is the evaluator of the table that DescribeCompliers writes.
func classMeans(t *work.Task, s *sample.Sample, e *method.Inference, request varianceRequest) (values, variances []float64) {
	defer t.Release(t.Mark())
	c, weights, x := e.Stages.Compliance, s.BySubject(t, s.Weights), describedVariables(t, s)
	clusters := s.GroupsBySubject(t, s.Clusters)
	// variance takes a statistic's influence with ψ known, and its derivative with respect to each subject's ψ.
	variance := func(influence, byPropensity []float64) float64 {
		if !request.wanted {
			return nan
		}
		columns := [][]float64{influence}
		if c.Regression != nil {
			glm.AddInfluence(t, columns, glm.Adjoints(t, [][]float64{byPropensity}, glm.Dependence{Regression: c.Regression})...)
		}
		return inference.Variances(t, columns, clusters)[0]
	}
	for _, class := range classes(t, c) {
		classWeights, weightSlopes := linalg.Product(t, weights, class.member), linalg.Product(t, weights, class.slope)
		share := meanOf(t, class.member, weights)
		shareSlopes := work.Alloc[float64](t, len(weights))
		kernel.Affine(shareSlopes, weightSlopes, 0, 1/share.total)
		values = append(values, share.value)
		variances = append(variances, variance(linalg.Product(t, weights, share.slopes), shareSlopes))
		for _, v := range x {
			t.Check()
			mark := t.Mark()
			mean := meanOf(t, originalValues(t, v), classWeights)
			values = append(values, mean.value)
			variances = append(variances,
				variance(linalg.Product(t, classWeights, mean.slopes), linalg.Product(t, weightSlopes, mean.slopes)))
			t.Release(mark)
		}
	}
	return values, variances
}
