package method

import (
	"math"
	"slices"

	"ivsurv/core/cox"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Estimate is an estimator's result on a sample, in standardised units. A nil
// field is something that it does not have.
type Estimate struct {
	Terms    sample.Variables // one for each coefficient
	Coef     []float64
	Free     []int // the coefficients that are not aliased
	Infinite []int
	// Derived are further statistics on the caller's scale, which only resampling gives errors for.
	Derived []float64
	// Usable is Converged, except that wcoxph, like coxph, returns where it stopped.
	Converged, Usable bool
	Horizon           float64
	// Failure says why there is nothing at all to report.
	Failure error

	Weights    []float64 // by row: what the estimator multiplies the case weights by
	Bounds     []float64 // to which those were clipped
	Skipped    float64   // the share of events in whose risk sets they cancel
	Compliance *Compliance
	// Roots, if they were searched for, has the treatment's coefficient at each, on the caller's scale.
	Roots []float64

	// Instruments, if the estimator made its own, are those.
	Instruments sample.Variables
	Shapes      []Shape
	TimeAtRisk  []float64 // by row
	// Unprojected solves the same problem with Abadie's own weights.
	Unprojected func(t *work.Task) *Estimate

	// Report writes the estimator's own results, "events" among them, and its warnings.
	Report func(t *work.Task, out result.Writer)
	// Settle comes before any of the rest. What it allocates must last as long as they are used.
	Settle func(t *work.Task)

	// Influence is each row's on the free coefficients. Covariance is of its sums by cluster.
	Influence                 func(t *work.Task) [][]float64
	Covariance, ModelVariance func(t *work.Task) linalg.Matrix

	Hazard *Hazard
	// Processes has one for each free coefficient, which wanders about zero if its effect is constant.
	// Any after those wander about zero if it has no effect.
	Processes func(t *work.Task) (times []float64, processes []inference.Process)
	// NullTest tests each value of the one treatment's coefficient, however weak the instruments.
	NullTest func(t *work.Task) (inference.Test, error)
	// Profile gives the treatment's estimating function and an objective, with the rest estimated anew.
	Profile func(t *work.Task) func(b float64) (equation, objective float64)
	// Likelihood is for a plain Cox model.
	Likelihood *Likelihood
	// Direct readies the estimates that allow for a direct effect of the one instrument.
	Direct func(t *work.Task) (Direct, error)
	// Interval inverts the test that the estimate solves.
	Interval func(t *work.Task, level float64) inference.Interval
	// Counterfactual is each arm's life table with nobody treated, or with nobody switching.
	Counterfactual func(t *work.Task, nobodySwitches bool) riskset.Table

	// Solution is where the iterative stages ended, for Start.Resume.
	Solution []float64

	Regressions map[string]*glm.Model // for the next fit to start from
	Parts       []*Estimate           // likewise
}

// Shape is a logistic stage that biases the estimate if it is the wrong shape.
type Shape struct {
	Model    *glm.Model
	Response sample.Variable
	On       sample.Variables
	// Cure says what to use if it is curved in some of them.
	Cure func(curved sample.Variables) string
}

// Likelihood is a Cox model with nothing estimated before it.
type Likelihood struct {
	*cox.Model
	Solution cox.Solution
	Chain    *inference.Chain
}

// Hazard is a model from which to predict.
type Hazard struct {
	Columns  sample.Variables // those with constant effects, then any with varying ones
	Coef     []float64        // of the first
	Baseline func() riskset.Baseline
	// Weights, by row, turn the sample into the population that the estimate speaks of.
	Weights []float64
	// Influence takes that on the coefficients, and returns a column for each functional.
	Influence func(t *work.Task, f Functionals, onCoefficients [][]float64) [][]float64
}

// Functionals is how some numbers that are computed from a Hazard move with it.
// All but the first part may be left out.
type Functionals struct {
	ByBaseline    [][][]float64 // by functional, increment and slot, in the cumulative baseline; overwritten
	ByCoefficient linalg.Matrix // a row for each functional
	ByWeight      [][]float64   // by functional and row
	// ByResidual is by column of a first stage's residuals, functional and row.
	ByResidual map[int][][]float64
}

// Coefficients are on the caller's scale, and NaN where aliased or not estimated.
func (e *Estimate) Coefficients() []float64 {
	coefficients := slices.Repeat([]float64{math.NaN()}, len(e.Terms))
	for _, j := range e.Free {
		if e.Usable {
			coefficients[j] = e.Coef[j] * e.Terms[j].Factor
		}
	}
	return coefficients
}

// Unscale takes a covariance of the free coefficients to the caller's scale,
// with zeros for the aliased ones.
func (e *Estimate) Unscale(covariance linalg.Matrix) linalg.Matrix {
	whole := covariance.Embed(len(e.Terms), e.Free)
	for j, a := range e.Terms {
		for k, b := range e.Terms[:j+1] {
			whole.Row(j)[k] *= a.Factor * b.Factor
		}
	}
	return linalg.Symmetric(whole.Rows, whole.Data)
}

// Treatment is the position of the first treatment among the coefficients, or -1.
func (e *Estimate) Treatment() int { return e.Terms.First(sample.Treatment) }

// Direct is the treatment's coefficient if each unit of the instrument also has the direct effect η, with its
// influence if that is wanted. All are on the caller's scale. With no estimate it is NaN, and has no influence.
type Direct func(t *work.Task, eta float64, differentiate bool) (estimate float64, influence []float64)
