package balanced

import (
	"ivsurv/core/cox"
	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// ridgeCox is a fitted Cox model with Breslow's rule for ties and the penalty 2 |α|² on its log likelihood, where α holds
// the coefficients of the standardised columns. The penalty gives it a finite maximum in any data.
type ridgeCox struct {
	*cox.Model
	coef  []float64
	bread linalg.Matrix // the inverse of the penalised information
}

// fitRidgeCox fits the model. The variances are those by which the columns are taken to be standardised.
func fitRidgeCox(
	t *work.Task, rows *riskset.Rows, columns linalg.Columns, weights, offset, variances []float64, c Control, journal Journal,
) *ridgeCox {
	const (
		curvature      = 4 // the second derivative of the penalty
		maxIterations  = 50
		negligibleStep = 1e-7 // a Newton step this short shows that an earlier fit's coefficients are the maximum
	)
	ridge := make([]float64, len(columns))
	kernel.Affine(ridge, variances, 0, curvature)
	model := cox.New(t, cox.Problem{Rows: rows, Columns: columns, Weights: weights, Offset: offset, Ridge: ridge})
	all := linalg.Range(0, len(columns))
	var solution cox.Solution
	if earlier := resumed(journal, len(columns)); earlier != nil {
		solution = model.Solve(t, earlier, all, all, cox.Control{StartTolerance: negligibleStep})
	}
	if !solution.Converged {
		control := cox.Control{MaxIterations: maxIterations, Tolerance: c.Tolerance}
		solution = model.Solve(t, make([]float64, len(all)), all, all, control)
	}
	record(journal, solution.Coef)
	model.PrepareInference(t, solution.Coef)
	return &ridgeCox{model, solution.Coef, solution.Bread(t).Embed(len(all), solution.Free)}
}

// resumed returns the next count values that an earlier fit recorded, or nil if there are not so many.
func resumed(journal Journal, count int) []float64 {
	if journal == nil || len(journal.Resumed()) < count {
		return nil
	}
	return journal.Resumed()[:count]
}

// record adds some values to a journal, unless that is nil.
func record(journal Journal, values []float64) {
	if journal != nil {
		journal.AddSolution(values)
	}
}

// visitInfluence passes each row's influence on some statistics of the model to visit, a block of rows at a time and from
// several goroutines. Row j of byCoefficient holds statistic j's derivatives in the coefficients, and is overwritten.
// Unless byIncrement is nil, byIncrement[j] holds its derivative in each increment of the baseline hazard, and is overwritten too.
func (m *ridgeCox) visitInfluence(
	t *work.Task, byCoefficient linalg.Matrix, byIncrement [][]float64, visit func(rows riskset.Span, block [][]float64),
) {
	defer t.Release(t.Mark())
	integrands := make([]riskset.Integrand, byCoefficient.Rows)
	list := riskset.Listed(integrands...)
	for j := range byIncrement {
		integrands[j] = m.Cumulative(t, byIncrement[j:j+1])
	}
	model := m.Model
	if len(m.coef) > 0 {
		if byIncrement != nil {
			byCoefficient.Add(inference.Slopes(t, m.Model, list, m.Columns, m.Weights), 1)
		}
		// Through the coefficients, a statistic moves as the score of one combination of the columns does.
		for j := range integrands {
			copy(byCoefficient.Row(j), m.bread.Apply(byCoefficient.Row(j)))
			integrands[j] = append(integrands[j], m.Score(t, j)...)
		}
		model = m.Combined(t, byCoefficient)
	}
	model.Integrate(t, list, riskset.Residual, riskset.Visitor{
		Block: func(_ *work.Task, rows riskset.Span, block [][]float64, _ []float64) {
			for _, column := range block {
				kernel.Mul(column, column, rows.Of(m.Weights))
			}
			visit(rows, block)
		},
	})
}
