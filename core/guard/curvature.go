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
	// curveLevel is the level of the test, after Bonferroni's correction.
	curveLevel = 0.01
	// leastCurve is the smallest size of a curve that matters. See curveTest.size.
	leastCurve = 0.06
	// curveRows is how many rows are enough to detect a curve of that size. A larger sample is thinned to that many.
	curveRows = 20000
	// rowsPerTerm is how many rows each term needs for the test to keep its level. With fewer, nothing is tested.
	rowsPerTerm = 10
)

// Curvature warns if the log odds in a logistic stage, such as the model for the propensity, are not linear in a
// covariate. For each covariate it makes a score test of a natural spline against the line, with Bonferroni's correction
// within the stage. It leaves out factors, covariates that have two values or are aliased, and the covariates whose
// positions among the caller's terms are listed in flexible.
//
// If anything is tested it writes "curvature", which has a row for each test, named in the texts "curvature_responses" and
// "curvature_terms". The columns are the chi-squared statistic, its degrees of freedom, the corrected p-value, and the
// size of the curve.
func Curvature(t *work.Task, s *sample.Sample, stages []method.LogisticStage, flexible []float64, out result.Writer) {
	table := make([][]float64, 4)
	for _, stage := range stages {
		mark := t.Mark()
		candidates := slices.DeleteFunc(linalg.Range(0, len(stage.Predictors)), func(j int) bool {
			v := stage.Predictors[j]
			return v.Role != sample.Covariate || v.Levels != nil || v.Codes != nil ||
				slices.Contains(flexible, float64(v.Position)) || stage.Model.Information().Aliased(1+j)
		})
		tests := testCurves(t, stage.Model, candidates, s.GroupsBySubject(t, s.Clusters))
		var curved sample.Variables
		for _, test := range tests {
			p := min(1, float64(len(tests))*distuv.ChiSquared{K: float64(test.degrees)}.Survival(test.statistic))
			for k, value := range []float64{test.statistic, float64(test.degrees), p, test.size} {
				table[k] = append(table[k], value)
			}
			out.Text("curvature_responses", stage.Response.Name)
			out.Text("curvature_terms", stage.Predictors[test.column].Name)
			if p < curveLevel && test.size > leastCurve {
				curved = append(curved, stage.Predictors[test.column])
			}
		}
		if len(curved) > 0 {
			out.Warnf(fault.Curvature, "log_odds_curved", "the log odds of %v are not linear in %v, as the model for them "+
				"assumes, and that biases the estimate: use %v", stage.Response, curved, stage.Remedy(curved))
		}
		t.Release(mark)
	}
	if len(table[0]) > 0 {
		out.Matrix("curvature", table...)
	}
}

// curveTest is the test of a spline in one covariate.
type curveTest struct {
	column    int // the covariate's position among the stage's predictors
	degrees   int // the number of the spline's terms that are not aliased
	statistic float64
	// size is the root mean square change that the spline makes to the probability, in standard deviations of the response.
	size float64
}

// testCurves tests a spline in each of the candidates, which are positions among the columns of the logistic model m. It
// adds all the splines to m and takes one step of Newton's method, which is a weighted linear regression of the working
// residuals (y - μ) / {μ (1 - μ)}. The score test of a spline is the Wald test of its terms in that regression.
func testCurves(t *work.Task, m *glm.Model, candidates []int, clusters riskset.Groups) (tests []curveTest) {
	const aliasTolerance = 1e-12
	if len(candidates) == 0 {
		return nil
	}
	rows := evenRows(t, len(m.Response), curveRows)
	problem := glm.Problem{Response: work.Pick(t, m.Response, rows), Weights: work.Pick(t, m.Weights, rows), Groups: m.Groups}
	problem.Groups.Of = work.Gather(t, m.Groups.Of, rows)
	total := kernel.Sum(problem.Weights)
	// Case weights multiply a model-based statistic by about Σ w² / Σ w, so it is divided by that.
	inflation := kernel.Dot(problem.Weights, problem.Weights) / total
	for k, mean := range work.Pick(t, m.Fitted, rows) {
		problem.Response[k] = (problem.Response[k] - mean) / (mean * (1 - mean))
		problem.Weights[k] *= mean * (1 - mean)
	}
	columns := m.Columns.Pick(t, rows)
	terms := make([][]int, len(candidates)) // each spline's coefficients, of which the intercept is number 0
	for k, j := range candidates {
		basis := splines(t, columns[j].Whole(t))
		terms[k] = linalg.Range(1+len(columns), 1+len(columns)+len(basis))
		columns = append(columns, linalg.Plain(basis...)...)
	}
	if len(rows) < rowsPerTerm*len(columns) {
		return nil
	}
	problem.Design = glm.Additive(columns)
	step := glm.Fit(t, problem, work.Alloc[float64](t, len(rows)), glm.Start{})
	inverse := step.Information().Inverse(t)
	clusters = clusters.Subset(t, rows)
	tests = make([]curveTest, len(candidates))
	t.EachColumn(len(tests), len(rows), func(t *work.Task, k int) {
		own := slices.DeleteFunc(terms[k], step.Information().Aliased)
		if len(own) == 0 {
			return
		}
		wald := func(covariance linalg.Matrix) float64 {
			return linalg.Factorise(t, covariance, nil, aliasTolerance).Quadratic(linalg.Pick(step.Coefficients, own))
		}
		explained := wald(inverse.Select(own, own))
		tests[k] = curveTest{candidates[k], len(own), explained / inflation, math.Sqrt(explained / total)}
		// The robust statistic rejects too often in small samples, so it is used only with clusters, and only if it is smaller.
		if clusters.Of != nil {
			robust := wald(inference.Covariance(t, step.CoefficientInfluence(t, own), clusters))
			tests[k].statistic = min(tests[k].statistic, robust)
		}
	})
	return slices.DeleteFunc(tests, func(test curveTest) bool { return test.degrees == 0 })
}

// evenRows returns the rows 0 to n-1 or, if n is over most, that many of them, evenly spaced.
func evenRows(t *work.Task, n, most int) []int32 {
	rows := work.Alloc[int32](t, min(n, most))
	for k := range rows {
		rows[k] = int32(k * n / len(rows))
	}
	return rows
}

// splines returns the nonlinear columns of a natural cubic spline in x, with knots at up to six quantiles. It returns nil
// if fewer than three of those are distinct.
func splines(t *work.Task, x []float64) [][]float64 {
	const rowsForKnots = 1000
	knots := inference.Quantiles(t, work.Pick(t, x, evenRows(t, len(x), rowsForKnots)), 0.05, 0.23, 0.41, 0.59, 0.77, 0.95)
	return glm.NaturalSpline(t, x, slices.Compact(knots))
}
