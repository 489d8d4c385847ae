package guard

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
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

const (
	// leastCurve is the root mean square change in a probability, over its standard deviation, that matters.
	leastCurve = 0.06
	// curveRows are enough to be sure of a curve of that size, so more are thinned to about so many.
	curveRows = 20000
	// rowsPerTerm are needed for the test to keep its level.
	rowsPerTerm = 10
)

// Curvature tests a natural spline against the line, for each covariate of each logistic
// stage: by the score, with Bonferroni's correction. Covariates at the flexible positions are left alone.
func Curvature(t *work.Task, s *sample.Sample, stages []method.LogisticStage, flexible []float64, out result.Writer) {
	table := make([][]float64, 4)
	for _, stage := range stages {
		mark := t.Mark()
		candidates := slices.DeleteFunc(linalg.Range(0, len(stage.Predictors)), func(j int) bool {
			v := stage.Predictors[j]
			return v.Role != sample.Covariate || v.Levels != nil || v.Codes != nil || slices.Contains(flexible, float64(v.Position)) ||
				stage.Model.Information().Aliased(1+j)
		})
		tests := testCurves(t, stage.Model, candidates, s.GroupsBySubject(t, s.Clusters))
		var curved sample.Variables
		for _, test := range tests {
			p := min(1, float64(len(tests))*distuv.ChiSquared{K: float64(test.degrees)}.Survival(test.statistic))
			for k, value := range []float64{test.statistic, float64(test.degrees), p, test.size} {
				table[k] = append(table[k], value)
			}
			out.Text("curvature_responses", stage.Response.Name)
			if out.Text("curvature_terms", stage.Predictors[test.column].Name); p < level && test.size > leastCurve {
				curved = append(curved, stage.Predictors[test.column])
			}
		}
		if len(curved) > 0 {
			out.Warn(fault.Curvature, "the log odds of %s are curved in %s, which the model for them misses, and that biases the "+
				"estimate: use %s", stage.Response, curved, stage.Remedy(curved))
		}
		t.Release(mark)
	}
	if len(table[0]) > 0 {
		out.Matrix("curvature", table...)
	}
}

type curveTest struct {
	column, degrees int
	statistic, size float64
}

// testCurves takes one step of Newton's method from the fitted model, with the splines added.
func testCurves(t *work.Task, m *glm.Model, candidates []int, clusters riskset.Groups) (tests []curveTest) {
	if len(candidates) == 0 {
		return nil
	}
	rows := evenRows(t, len(m.Response), curveRows)
	problem := glm.Problem{Response: work.Pick(t, m.Response, rows), Weights: work.Pick(t, m.Weights, rows), Groups: m.Groups}
	problem.Groups.Of = work.Gather(t, m.Groups.Of, rows)
	total, unevenness := kernel.Sum(problem.Weights), kernel.Dot(problem.Weights, problem.Weights)/kernel.Sum(problem.Weights)
	for k, mean := range work.Pick(t, m.Fitted, rows) {
		problem.Response[k] = (problem.Response[k] - mean) / (mean * (1 - mean))
		problem.Weights[k] *= mean * (1 - mean)
	}
	columns := m.Columns.Pick(t, rows)
	terms := make([][]int, len(candidates))
	for k, j := range candidates {
		basis := splines(t, columns[j].Whole(t))
		terms[k], columns = linalg.Range(1+len(columns), 1+len(columns)+len(basis)), append(columns, linalg.Plain(basis...)...)
	}
	if len(rows) < rowsPerTerm*len(columns) {
		return nil
	}
	problem.Design = glm.Additive(columns)
	step := glm.Fit(t, problem, work.Alloc[float64](t, len(rows)), glm.Start{})
	inverse, clusters := step.Information().Inverse(t), clusters.Subset(t, rows)
	tests = make([]curveTest, len(candidates))
	t.Each(len(tests), func(t *work.Task, k int) {
		own := slices.DeleteFunc(terms[k], step.Information().Aliased)
		if len(own) == 0 {
			return
		}
		wald := func(covariance linalg.Matrix) float64 {
			return linalg.Factorise(t, covariance, nil, 1e-12).Quadratic(linalg.Pick(step.Coefficients, own))
		}
		// The robust form rejects too often in small samples, so it serves only to allow for clusters.
		explained := wald(inverse.Select(own, own))
		tests[k] = curveTest{candidates[k], len(own), explained / unevenness, math.Sqrt(explained / total)}
		if clusters.Of != nil {
			tests[k].statistic = min(tests[k].statistic, wald(inference.Covariance(t, step.CoefficientInfluence(t, own), clusters)))
		}
	})
	return slices.DeleteFunc(tests, func(test curveTest) bool { return test.degrees == 0 })
}

// evenRows lists all of n rows, or so many evenly spaced ones.
func evenRows(t *work.Task, n, most int) []int32 {
	rows := work.Alloc[int32](t, min(n, most))
	for k := range rows {
		rows[k] = int32(k * n / len(rows))
	}
	return rows
}

// splines is the nonlinear part of a natural cubic spline with up to six knots.
func splines(t *work.Task, x []float64) (basis [][]float64) {
	sorted := riskset.Sorted(t, work.Pick(t, x, evenRows(t, len(x), 1000)))
	var knots []float64
	for _, share := range []float64{0.05, 0.23, 0.41, 0.59, 0.77, 0.95} {
		knots = append(knots, inference.Quantile(sorted, share))
	}
	if knots = slices.Compact(knots); len(knots) < 3 {
		return nil
	}
	last, before := knots[len(knots)-1], knots[len(knots)-2]
	cubes := t.Columns(len(knots), len(x))
	for k, cube := range cubes {
		kernel.Affine(cube, x, knots[k], 1/(last-knots[0]))
		kernel.Clamp(cube, 0, math.Inf(1))
		kernel.Mul(cube, cube, linalg.Product(t, cube, cube))
	}
	basis = cubes[:len(knots)-2]
	for k, cube := range basis {
		kernel.Combine(cube, cubes[len(basis):], []float64{-(last - knots[k]) / (last - before), (before - knots[k]) / (last - before)})
	}
	return basis
}
