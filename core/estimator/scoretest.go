package estimator

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// singularCovariance is the tolerance at which a test treats a direction of its covariance as having no variance.
const singularCovariance = 1e-12

// scoreTest is the Anderson-Rubin test of the marginal estimator. For a value b of the treatment's standardised
// coefficient, it solves the covariates' equations, and tests that the instruments' equations U are zero too. The
// statistic Uᵀ V⁻¹ U is χ², with a degree of freedom for each instrument.
type scoreTest struct {
	// newModel sets up a Cox model on the terms, followed by some instruments.
	newModel   func(t *work.Task, instruments sample.Variables) *coxRegression
	modelBased bool // whether V is the model-based covariance, and not the robust one

	// full has every instrument. The covariates' equations are solved in nuisance, which has none unless there is just one.
	full, nuisance *coxRegression
	profile        *cox.Profile // of nuisance
	// known holds V at each value whose statistic has been computed.
	known []knownCovariance
}

// knownCovariance is the covariance V of the instruments' equations, factorised, at one value of the coefficient.
type knownCovariance struct {
	at float64
	linalg.Factor
}

// newScoreTest returns the test of some instruments, for the terms of the estimate e and the weights that the stages have made.
func newScoreTest(
	t *work.Task, s *stages, o method.Iteration, e *method.Estimate, terms sample.Variables, modelBased bool,
) inference.Test {
	const (
		negligibleStep = 1e-8 // starting coefficients are taken as the solution if Newton's step is at most this
		sameCandidate  = 1e-6 // standardised coefficients that are closer than this count as one candidate
	)
	test := &scoreTest{modelBased: modelBased, newModel: func(t *work.Task, instruments sample.Variables) *coxRegression {
		return s.newCox(t, o, slices.Concat(terms, instruments), len(terms))
	}}
	test.full = test.newModel(t, s.Instruments)
	test.nuisance = test.full
	if len(s.Instruments) > 1 {
		test.nuisance = test.newModel(t, nil)
	}
	test.profile = test.nuisance.profile(test.nuisance.model)
	test.profile.Control.StartTolerance = negligibleStep

	// The confidence set can be far narrower than a step of the grid. It lies around the roots, so those are tried too.
	treatment := e.Terms[e.Treatment()]
	result := inference.Test{
		Statistic: func(b float64) (float64, float64) { return test.statistic(t, b) },
		Degrees:   len(s.Instruments), Candidates: cox.Candidates(treatment.Values, treatment.Levels != nil),
	}
	for _, root := range e.Roots {
		result.Candidates = append(result.Candidates, root/treatment.Factor)
	}
	if e.Converged {
		test.profile.Start = e.Coef
		result.Centre = e.Coef[e.Treatment()]
		result.Candidates = append(result.Candidates, result.Centre)
	}
	// The estimate is among the roots, but for rounding. As two candidates, one would pass for the other's neighbour, and the
	// search for the least statistic would look on one side alone.
	slices.Sort(result.Candidates)
	result.Candidates = slices.CompactFunc(result.Candidates, func(a, b float64) bool { return math.Abs(a-b) < sameCandidate })
	// A design effect depends on every instrument, so with one the bound would not hold.
	if len(s.Instruments) > 1 && !(modelBased && test.full.hasDesignEffect()) {
		result.Screens = append(result.Screens, func(b, _ float64) float64 { return test.lowerBound(t, b) })
	}
	return result
}

// statistic is the inference.Test.Statistic of the test.
func (test *scoreTest) statistic(t *work.Task, b float64) (statistic, scale float64) {
	point := test.profile.At(t, b)
	if !point.Converged {
		return math.NaN(), 0
	}
	scores, covariance := test.efficientScores(t, test.full, point.Solution)
	if len(scores) == 1 {
		scale = math.Sqrt(covariance.At(0, 0)) / math.Abs(point.Slope)
	}
	factor := linalg.Factorise(t, covariance, nil, singularCovariance)
	test.known = append(test.known, knownCovariance{b, factor})
	return factor.Quadratic(scores), scale
}

// lowerBound returns a value that the statistic at b is sure to reach. For any vector a,
//
//	(aᵀU)² / aᵀVa ≤ Uᵀ V⁻¹ U,
//
// with equality if a = V⁻¹U. The left side is the statistic of the single instrument aᵀZ, so with k instruments it costs
// k operations for each row, where V costs k². V changes slowly with b, so the bound is close if a uses a V from nearby.
func (test *scoreTest) lowerBound(t *work.Task, b float64) float64 {
	defer t.Release(t.Mark())
	point := test.profile.At(t, b)
	if len(test.known) == 0 || !point.Converged {
		return 0
	}
	test.nuisance.model.PrepareInference(t, point.Coef)
	instruments := linalg.NewDesign(test.full.instruments())
	nearest := slices.MinFunc(test.known, func(x, y knownCovariance) int { return cmp.Compare(math.Abs(x.at-b), math.Abs(y.at-b)) })
	a := nearest.Solve(test.nuisance.scoresOf(t, instruments))

	combined := sample.Variable{Role: sample.Instrument}
	combined.Values = instruments.Combine(a).Whole(t, len(test.nuisance.weights))
	score, variance := test.efficientScores(t, test.newModel(t, sample.Variables{combined}), point.Solution)
	return linalg.Factorise(t, variance, nil, singularCovariance).Quadratic(score)
}

// efficientScores returns the efficient scores of a model's instruments, and their covariance, at a solution of the
// covariates' equations. An efficient score is the instrument's equation, less the combination of the covariates' equations
// that cancels the effect of estimating their coefficients.
func (test *scoreTest) efficientScores(t *work.Task, r *coxRegression, at cox.Solution) ([]float64, linalg.Matrix) {
	defer t.Release(t.Mark())
	// Only a model-based covariance needs the information between two instruments, which is most of an evaluation's work.
	coef := append(slices.Clone(at.Coef), make([]float64, len(r.columns)-len(at.Coef))...)
	if r != test.nuisance && test.modelBased {
		at.Point = r.model.Evaluate(t, coef)
	}
	r.model.PrepareInference(t, coef)
	scores, information := r.instrumentEquations(t, at)
	bread := at.Bread(t)
	efficient := linalg.New(information.Rows, len(r.columns)) // a row for each instrument's combination of equations
	for k := range efficient.Rows {
		for f, slope := range bread.Apply(information.Row(k)) {
			efficient.Row(k)[at.Free[f]] = -slope
		}
		efficient.Row(k)[r.size+k] = 1
	}
	// Where the instruments are most of the columns, it is quicker to combine the covariance than the columns.
	var covariance linalg.Matrix
	if efficient.Rows > r.size {
		covariance = efficient.Sandwich(t, r.Covariance(t, linalg.Range(0, efficient.Cols), r.clusters))
	} else {
		covariance = r.combined(t, efficient).Covariance(t, linalg.Range(0, efficient.Rows), r.clusters)
	}
	if test.modelBased {
		covariance = r.modelBasedCovariance(t, efficient.Sandwich(t, at.Information), covariance)
	}
	return efficient.Apply(scores), covariance
}

// instrumentEquations returns the scores of all the columns at a solution, and the information between each instrument, in
// the rows, and each free coefficient. It takes them from the solution if that has the instruments, and otherwise from the
// model, which must be prepared for inference.
func (r *coxRegression) instrumentEquations(t *work.Task, at cox.Solution) (scores []float64, information linalg.Matrix) {
	if len(at.Score) == len(r.columns) {
		return at.Score, at.Information.Select(linalg.Range(r.size, len(r.columns)), at.Free)
	}
	// The information is symmetric, so it is minus the derivative of the covariates' equations in the instruments' coefficients.
	information = inference.Slopes(t, r.model, r.Equations(at.Free).Integrands, r.instruments(), r.weights).Transposed()
	kernel.Affine(information.Data, information.Data, 0, -1)
	return slices.Concat(at.Score, r.scoresOf(t, linalg.NewDesign(r.instruments()))), information
}

// instruments returns the regression's columns that have no coefficient.
func (r *coxRegression) instruments() linalg.Columns { return r.columns[r.size:].Columns() }

// scoresOf returns the equation Σ W z M for each column z of a design, where M is a row's martingale residual. The model
// must be prepared for inference.
func (r *coxRegression) scoresOf(t *work.Task, z linalg.Design) []float64 {
	visit := riskset.Visitor{Sums: len(z.Columns)}
	visit.Block = func(t *work.Task, rows riskset.Span, residuals [][]float64, sums []float64) {
		z.AddDots(t, sums, int(rows.Lo), linalg.Product(t, residuals[0], rows.Of(r.weights)))
	}
	return r.model.Integrate(t, riskset.Listed(riskset.Integrand{{Column: riskset.Constant}}), riskset.Residual, visit)
}

// screenByThinning returns a screen that saves testing a value b on the whole of a large sample. It rules b out if the
// statistic on some thinned sample, which holds less information, is already several times both the threshold and what
// chance could give. The function testOn builds the test for a thinned sample. A small or clustered sample is not thinned,
// and then nothing is ruled out.
func screenByThinning(t *work.Task, s *sample.Sample, testOn func(part *sample.Sample) inference.Test) inference.Screen {
	const (
		firstThinning = 1000 // the events, and the other rows, that the smallest thinned sample keeps
		growth        = 8    // each thinned sample keeps this many times as many as the last
		leastSaving   = 16   // the sample must have more than this many times as many rows as are kept of each kind
		timesOver     = 6
	)
	var tests []inference.Test
	for kept := firstThinning; leastSaving*kept < s.Len() && s.Clusters.Of == nil; kept *= growth {
		tests = append(tests, testOn(s.Resample(t, riskset.Thinning(t, s.Rows, kept))))
	}
	byChance := distuv.ChiSquared{K: float64(len(s.Instruments))}.Quantile(0.95)
	return func(b, threshold float64) float64 {
		for _, test := range tests {
			if statistic, _ := test.Statistic(b); statistic > timesOver*max(threshold, byChance) {
				return math.Inf(1)
			}
		}
		return 0
	}
}
