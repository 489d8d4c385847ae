package iv

import (
	"slices"

	"ivsurv/core/additive"
	"ivsurv/core/cox"
	"ivsurv/core/glm"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// estimate is an estimator's result on a sample, in standardised units.
type estimate struct {
	*sample
	*Options
	inference.Chain
	warm        *estimate // on similar data, to start from; may be nil
	regressions map[string]*glm.Model

	// columns are the hazard model's. The first size have coefficients; the
	// rest are instruments, or have time-varying effects.
	columns      []variable
	size         int
	modelWeights []float64
	coef         []float64
	// free is the coefficients that are not aliased, equations the column whose
	// equation each answers, and bread their derivative in those equations.
	free, equations []int
	bread           linalg.Matrix
	infinite        []int
	converged       bool

	cox      *cox.Model
	solution cox.Solution
	widening int
	additive *additive.Model
	settled  bool

	compliance *compliance
	roots      []float64   // of a marginal equation, if it has several
	pool       []*estimate // one for each instrument
}

// estimateOn runs the chosen estimator.
func estimateOn(t *work.Task, s *sample, o *Options, warm *estimate) *estimate {
	e := newEstimate(s, o, warm)
	switch {
	case o.kappa():
		e.fitKappa(t)
	case o.twoStage():
		e.fitTwoStages(t)
	case o.Method == "marginal":
		e.fitMarginal(t)
	case o.Method == "wang":
		e.fitWang(t)
	default:
		e.fitHazard(t, s.terms)
	}
	return e
}

func newEstimate(s *sample, o *Options, warm *estimate) *estimate {
	return &estimate{
		sample: s, Options: o, warm: warm, regressions: map[string]*glm.Model{}, modelWeights: s.weights,
		Chain: inference.Chain{Weights: s.weights, Subjects: s.subjects, FirstRows: s.firstRows},
	}
}

// regress fits a first stage, from where the warm estimate's namesake ended.
func (e *estimate) regress(t *work.Task, name string, problem glm.Problem, fitted []float64) *glm.Model {
	var warm *glm.Model
	if e.warm != nil {
		warm = e.warm.regressions[name]
	}
	if fitted == nil {
		fitted = work.Alloc[float64](t, len(problem.Response))
	}
	e.regressions[name] = glm.Fit(t, problem, fitted, warm)
	return e.regressions[name]
}

// logistic is the regression of a binary response on some variables, by subject.
func (e *estimate) logistic(t *work.Task, response []float64, on []variable) glm.Problem {
	return glm.Problem{
		Design: glm.Additive(valuesOf(on)), Levels: levelsOf(on), Response: response, Weights: e.bySubject(t, e.weights),
		Logistic: true,
	}
}

// link records that a regression's fitted values enter the hazard model. A nil
// regression stands for values that are known.
func (e *estimate) link(regression *glm.Model, input int, slope func(subject int) float64) {
	if regression != nil {
		dependence := glm.Dependence{Regression: regression, Slope: slope}
		e.Links = append(e.Links, inference.Link{Dependence: dependence, Input: input})
	}
}

// reweigh multiplies the case weights by a factor for each subject.
func (e *estimate) reweigh(t *work.Task, factor []float64) {
	e.Factor = e.toRows(t, factor)
	e.modelWeights = linalg.Product(t, e.weights, e.Factor)
}

// fitHazard fits the last stage, in which every column is its own instrument.
func (e *estimate) fitHazard(t *work.Task, columns []variable) {
	if e.Options.additive() {
		e.fitAdditive(t, columns)
		return
	}
	all := linalg.Range(0, len(columns))
	for {
		mark := t.Mark()
		e.newCox(t, columns, len(columns))
		e.adopt(t, e.cox.Solve(t, e.start(), all, all, e.control()))
		skips := e.cox.Signed && e.cox.Floor == nil && e.MaxIterations > 1
		if e.converged || !skips || e.widening == maxWidening {
			return
		}
		e.widening++
		t.Release(mark)
	}
}

// Under negative weights, a late risk set that passes the skip rule can still leave
// the equation without a root. The rule's margin then grows by 1, up to twice.
const maxWidening = 2

func (e *estimate) newCox(t *work.Task, columns []variable, size int) {
	e.columns, e.size = columns, size
	problem := cox.Problem{
		Rows: e.rows, Columns: valuesOf(columns), Levels: levelsOf(columns),
		Weights: e.modelWeights, Offset: e.offset, Efron: e.Ties == "efron", Margin: e.Margin + float64(e.widening),
	}
	if e.Signed == "floor" && slices.Min(e.modelWeights) < 0 {
		problem.Floor = &cox.Floor{Nu: e.Nu}
		for _, v := range columns {
			problem.Floor.Origin = append(problem.Floor.Origin, v.standard(0))
		}
	}
	e.cox = cox.New(t, problem)
	e.Model = e.cox
}

func (e *estimate) start() []float64 {
	start := make([]float64, len(e.columns))
	if e.warm != nil {
		copy(start, e.warm.coef)
		return start
	}
	for j, value := range e.Init {
		if factor := e.columns[j].Factor; factor != 0 {
			start[j] = value / factor
		}
	}
	return start
}

func (e *estimate) control() cox.Control {
	control := cox.Control{
		MaxIterations: e.MaxIterations, Tolerance: e.Tolerance,
		AliasTolerance: e.AliasTolerance, InfiniteTolerance: e.InfiniteTolerance, Brief: e.warm != nil,
	}
	if e.Signed == "floor" { // the paper's starts, unlike ours, depend on the units
		for _, v := range e.columns {
			control.Units = append(control.Units, 1/v.Factor)
		}
	}
	return control
}

func (e *estimate) adopt(t *work.Task, s cox.Solution) {
	e.solution, e.coef, e.free, e.equations = s, s.Coef, s.Free, s.Equations
	e.bread, e.infinite = s.Bread(t), s.Infinite(t, e.control())
	e.converged = s.Converged && e.cox.Events() > 0
}

func (e *estimate) fitAdditive(t *work.Task, columns []variable) {
	e.columns, e.size = columns, len(filter(columns, func(v variable) bool { return !v.varying }))
	problem := additive.Problem{
		Rows: e.rows, Columns: valuesOf(columns), Constant: e.size, Weights: e.weights, Horizon: e.horizon, Times: e.times,
	}
	if e.Hazard == "subdistribution" {
		problem.Censoring = &additive.Censoring{
			Strata: e.censoringStrata, Covariates: valuesOf(e.censoringCovariates), Control: e.control(),
		}
	}
	if e.additive, e.converged = additive.Fit(t, problem); !e.converged {
		return
	}
	e.Model, e.coef, e.free = e.additive, e.additive.Coef, e.additive.Information.Kept()
	e.equations, e.bread = e.free, e.additive.Information.Inverse(t).Select(e.free, e.free)
}

// settle readies the model to be differentiated. What it allocates must last as
// long as the estimate is used.
func (e *estimate) settle(t *work.Task) {
	switch {
	case e.settled:
	case e.cox != nil:
		e.cox.Settle(t, e.coef)
	default:
		e.additive.Settle(t)
	}
	e.settled = true
}

// influence returns the rows' influence on the free coefficients.
func (e *estimate) influence(t *work.Task) [][]float64 {
	if e.pool != nil {
		return e.pooledInfluence(t)
	}
	influence := e.Influence(t, e.Equations(e.equations))
	linalg.Transform(t, influence, e.bread)
	return influence
}

// analyticVariance is the covariance of that influence.
func (e *estimate) analyticVariance(t *work.Task) linalg.Matrix {
	if e.pool != nil {
		return inference.Covariance(t, e.pooledInfluence(t), e.clusters)
	}
	return e.bread.Sandwich(t, e.Covariance(t, e.equations, e.clusters))
}

// coefficients are on the caller's scale, and NaN where aliased.
func (e *estimate) coefficients() []float64 {
	coefficients := slices.Repeat([]float64{nan}, e.size)
	for _, j := range e.free {
		coefficients[j] = e.coef[j] * e.columns[j].Factor
	}
	return coefficients
}

// unscale takes a covariance of the free coefficients to the caller's scale,
// with zeros for the aliased ones.
func (e *estimate) unscale(covariance linalg.Matrix) linalg.Matrix {
	whole, factors := covariance.Embed(e.size, e.free), make([]float64, e.size)
	for j := range factors {
		factors[j] = e.columns[j].Factor
	}
	for j, factor := range factors {
		kernel.Affine(whole.Row(j), whole.Row(j), 0, factor)
		kernel.Mul(whole.Row(j), whole.Row(j), factors)
	}
	return linalg.Symmetric(e.size, whole.Data)
}

// treatmentColumn is the first endogenous column, or -1.
func (e *estimate) treatmentColumn() int {
	return slices.IndexFunc(e.columns, func(v variable) bool { return v.role == "treatment" })
}
