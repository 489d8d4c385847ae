package glm

import (
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// aliasTolerance decides when a term is aliased and left out. That is when the sum of squares
// that the earlier terms leave unexplained is at most this fraction of a reference sum of squares.
const aliasTolerance = 1e-10

// Problem is a regression to be fitted.
type Problem struct {
	// Design gives the terms. A linear regression expects its columns to be standardised.
	Design
	// Response and Weights have an element for each row. Neither may be nil.
	Response, Weights []float64
	// Logistic chooses a logistic regression, whose response lies in [0, 1], over a linear one.
	Logistic bool
	// Groups gives some terms a coefficient in each group of rows. Its zero value gives none.
	Groups Groups

	// Rows confines a logistic regression to the rows listed, in increasing order. Nil means all
	// rows. The columns are standardised among the listed rows, and the coefficients are on that scale.
	Rows []int32
	// Levels holds the two values of each column if every column has just two, and is otherwise
	// nil. It lets a logistic regression take rows with equal columns together.
	Levels linalg.Levels
	// Penalty is the λ of a ridge penalty. It takes λ/2 Σ γ_j², over all coefficients but the
	// intercept, from the log-likelihood of a logistic regression with no groups.
	Penalty float64
}

// Model is a fitted regression.
type Model struct {
	Problem
	// Coefficients has an element for each term. With groups, a local term's coefficient in a
	// group is its element here plus the group's own, so that element means nothing by itself.
	Coefficients []float64
	// Fitted holds the fitted values μ, by row.
	Fitted []float64
	// LastIterate holds the coefficients, followed by the groups' own, at which a logistic fit
	// began its last iteration. It is nil for a linear fit. See Start.Resume.
	LastIterate []float64

	// byGroup holds the groups' own coefficients, by group and then local term.
	byGroup []float64
	// factor is the factorised information.
	factor blockFactor
	// scales standardises each column among Problem.Rows. It is nil if Rows is.
	scales []Scale
	// scaled is Columns, with those scales already applied to the columns that are stored as a table
	// of a factor's levels. The other columns are scaled as they are read.
	scaled linalg.Columns
	// basis is that of the terms, formed from the scaled columns.
	basis basis
}

// Start says where a logistic fit may begin. With the zero value it begins afresh.
type Start struct {
	// Similar is a fit of the same problem to similar data, such as the sample from which a bootstrap
	// replicate was drawn. Its coefficients are the starting values, and its scales are used again.
	Similar *Model
	// Resume begins with the LastIterate of an earlier fit of this very problem, and any further
	// elements are ignored. One iteration then gives that fit again, to the last bit. If Resume is
	// too short it is ignored, and if that iteration does not converge the fit begins afresh.
	Resume []float64
}

// Fit fits a regression by least squares or by maximum likelihood. It writes the fitted values to
// fitted, which has an element for every row and becomes the model's Fitted. The elements of rows
// outside problem.Rows are left alone. The model keeps the problem's slices without copying them.
func Fit(t *work.Task, problem Problem, fitted []float64, from Start) *Model {
	m := &Model{Problem: problem, Fitted: fitted, scaled: problem.Columns, Coefficients: make([]float64, problem.Size())}
	m.factor = m.Groups.newFactor(t, m.Size())
	m.byGroup = work.Zeros[float64](t, m.Groups.Count*m.factor.local)
	if m.Logistic {
		m.fitLogistic(t, from)
	} else {
		m.fitLinear(t)
	}
	m.basis = m.newBasis(t, m.scaled)
	return m
}

// Information returns the factorised information Σ w v x xᵀ of the coefficients, where v is 1 in a
// linear regression and μ (1 − μ) in a logistic one. With groups it is the information that remains
// once the groups' own coefficients are estimated, and the local terms are marked as aliased.
func (m *Model) Information() linalg.Factor { return m.factor.common }

// Rank returns the number of coefficients that are estimated, counting the groups' own and
// leaving out any that are aliased.
func (m *Model) Rank() int { return len(m.factor.common.Kept()) + m.factor.localRank() }

// dataset holds the rows to which a regression is fitted. They are the problem's own, a subset of
// those, or one row for each distinct pattern of the columns.
type dataset struct {
	columns linalg.Columns
	y, w    []float64 // the response and the weights
	groups  []int32   // each row's group; nil for no groups
}

// allRows returns the dataset of all the problem's rows, without copying them.
func (m *Model) allRows() dataset { return dataset{m.Columns, m.Response, m.Weights, m.Groups.Of} }

// predictor gives the linear predictor xᵀγ of a dataset's rows, at the coefficients that a model had when it was made.
type predictor struct {
	basis
	model  *Model
	coef   [][]float64 // one vector, of the coefficients in the basis; or nil if they are all zero
	groups []int32     // the dataset's
}

// newPredictor returns the predictor of a dataset. It must not be used after the coefficients change.
func (m *Model) newPredictor(t *work.Task, d dataset) *predictor {
	p := &predictor{basis: m.newBasis(t, d.columns), model: m, coef: t.Views(1), groups: d.groups}
	p.coef[0] = p.coefficients(t, m.Coefficients)
	if kernel.Within(m.Coefficients, 0) { // as they are in a linear fit's one step, and in the first of a logistic fit
		p.coef = nil
	}
	return p
}

// of returns a new slice of xᵀγ for the block z, which begins at row lo. It includes the groups' own coefficients.
func (p *predictor) of(t *work.Task, z basisRows, lo int) []float64 {
	size := len(z.x[0])
	dst := t.Views(1)
	dst[0] = work.Zeros[float64](t, size)
	if p.coef != nil {
		z.addTimes(t, dst, p.coef)
	}
	if p.groups != nil {
		p.model.Groups.addLocal(t, dst[0], z.x, p.groups[lo:lo+size], p.model.byGroup)
	}
	return dst[0]
}

// equations holds a regression's log-likelihood, score and information at its present coefficients.
type equations struct {
	logLik      float64
	score       []float64
	information linalg.Matrix
	// byGroup holds width sums over the rows of each group in turn: the local terms' rows of the
	// information, and then those terms' scores. It is nil without groups.
	byGroup []float64
	width   int
}

// sumEquations forms the equations in one parallel pass over a dataset. It calls block with the linear
// predictor of the rows lo to hi-1, which block may overwrite. That returns the rows' weights in the
// information Σ weight x xᵀ, their weighted residuals in the score Σ residual x, and their total log-likelihood.
// The equations are in the Task's memory.
func (m *Model) sumEquations(
	t *work.Task, d dataset,
	block func(t *work.Task, linear []float64, lo, hi int) (weights, residuals []float64, logLik float64),
) equations {
	size := m.Size()
	groups := m.Groups
	groups.Of = d.groups
	local := groups.newSums(t, len(d.y), m.factor.local*(size+1))
	p := m.newPredictor(t, d)
	// The sums are the log-likelihood, then the score, and then the information.
	sums := work.Zeros[float64](t, 1+p.width+p.gramSums())
	t.AddSums(sums, len(d.y), func(t *work.Task, lo, hi int, sums []float64) {
		z := p.in(t, lo, hi)
		weights, residuals, logLik := block(t, p.of(t, z, lo), lo, hi)
		sums[0] += logLik
		z.addCross(t, sums[1:], append(t.Views(1)[:0], residuals), nil)
		z.addGram(t, sums[1+p.width:], weights)
		if d.groups != nil {
			localTerms := linalg.Pick(z.x, groups.Local)
			local.addCross(t, lo, 0, d.groups[lo:hi], localTerms, z.x, weights)
			local.addCross(t, lo, len(localTerms)*size, d.groups[lo:hi], localTerms, [][]float64{residuals}, nil)
		}
	})
	e := equations{logLik: sums[0], score: p.toTerms(t, sums[1:], 1).Data, information: p.gram(t, sums[1+p.width:])}
	if d.groups != nil {
		e.byGroup, e.width = local.totals(), local.width
	}
	return e
}

// newtonStep factorises the information H into m.factor, and finds the Newton step H⁻¹ U for the score
// U. It writes the step in the coefficients to common, and that in the groups' own to byGroup. It
// returns the Newton decrement Uᵀ H⁻¹ U, which is twice the log-likelihood that the step should gain.
//
// The slice reference holds, for each term, the sum of squares against which aliasing is judged.
// With groups, reference and e.information are overwritten.
func (m *Model) newtonStep(t *work.Task, e equations, reference, common, byGroup []float64) (decrement float64) {
	if e.byGroup == nil {
		m.factor.common = linalg.Factorise(t, e.information, reference, aliasTolerance)
		copy(common, m.factor.common.Solve(e.score))
		return kernel.Dot(common, e.score)
	}
	defer t.Release(t.Mark())
	m.factor.factorise(t, m.Groups, e.information, reference, e.byGroup, e.width)
	localScore := e.byGroup[m.factor.local*m.Size():]
	reduced := append([]float64(nil), e.score...)
	m.factor.reduce(reduced, localScore, e.width)
	step, local := m.factor.solve(t, reduced, localScore, e.width)
	copy(common, step)
	copy(byGroup, local)
	for group := range m.Groups.Count {
		decrement += kernel.Dot(local[group*m.factor.local:][:m.factor.local], localScore[group*e.width:])
	}
	return decrement + kernel.Dot(common, e.score)
}

// fitLinear sets the coefficients and the fitted values by weighted least squares, which is
// one Newton step from zero.
func (m *Model) fitLinear(t *work.Task) {
	defer t.Release(t.Mark())
	d := m.allRows()
	e := m.sumEquations(t, d, func(t *work.Task, _ []float64, lo, hi int) ([]float64, []float64, float64) {
		return d.w[lo:hi], linalg.Product(t, d.w[lo:hi], d.y[lo:hi]), 0
	})
	// The columns come standardised. So the total weight is the sum of squares that each would
	// have if the groups explained none of it, and is the reference for aliasing.
	totalWeight := e.information.At(0, 0)
	m.newtonStep(t, e, work.Filled(t, m.Size(), totalWeight), m.Coefficients, m.byGroup)
	p := m.newPredictor(t, d)
	t.Blocks(len(d.y), func(t *work.Task, lo, hi int) { copy(m.Fitted[lo:hi], p.of(t, p.in(t, lo, hi), lo)) })
}
