package iv

import (
	"math"
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// fitPooled solves the marginal equation with each instrument in turn, and
// averages the estimates with weights 1 / s, s being the model-based standard
// error of the treatment's coefficient.
func (e *estimate) fitPooled(t *work.Task, terms []variable) {
	var pool []*estimate
	for k := range e.instruments {
		part := *e
		if e.warm != nil {
			part.warm = e.warm.pool[k]
		}
		part.fitInstrumented(t, terms, e.instruments[k:k+1])
		if !part.converged || !slices.Contains(part.free, part.treatmentColumn()) {
			e.columns, e.size, e.cox = terms, len(terms), part.cox
			return
		}
		part.settle(t)
		pool = append(pool, &part)
	}
	e.newCox(t, terms, len(terms))
	e.pool, e.converged, e.coef, e.free = pool, true, make([]float64, e.size), pool[0].free
	precisions := e.precisions(t)
	for k, part := range pool {
		kernel.AddScaled(e.coef, part.coef, precisions[k]/kernel.Sum(precisions))
		if len(part.roots) > 1 {
			e.roots = part.roots
		}
	}
}

func (e *estimate) precisions(t *work.Task) []float64 {
	precisions := make([]float64, len(e.pool))
	for k, part := range e.pool {
		a := part.treatmentBread()
		precisions[k] = 1 / math.Sqrt(kernel.Dot(a, part.EventCovariance(t, part.equations).Apply(a)))
	}
	return precisions
}

// treatmentBread is the treatment's row of the bread.
func (e *estimate) treatmentBread() []float64 {
	return e.bread.Row(slices.Index(e.free, e.treatmentColumn()))
}

// pooledInfluence counts that the pooling weights are estimates too, which
// matters when the instruments disagree.
func (e *estimate) pooledInfluence(t *work.Task) [][]float64 {
	pooled := t.Columns(len(e.free), e.rows.Len())
	for _, column := range pooled {
		clear(column)
	}
	precisions := e.precisions(t)
	for k, part := range e.pool {
		mark := t.Mark()
		share, influence := precisions[k]/kernel.Sum(precisions), part.influence(t)
		onVariance := part.influenceOnVariance(t, influence)
		for f, j := range e.free {
			kernel.AddScaled(pooled[f], influence[f], share)
			kernel.AddScaled(pooled[f], onVariance, -share*precisions[k]*precisions[k]/2*(part.coef[j]-e.coef[j]))
		}
		t.Release(mark)
	}
	return pooled
}

func (e *estimate) influenceOnVariance(t *work.Task, onCoefficients [][]float64) []float64 {
	row := e.treatmentBread()
	a, v := make([]float64, len(e.columns)), make([]float64, len(e.columns))
	for f, value := range e.bread.Apply(e.EventCovariance(t, e.equations).Apply(row)) {
		a[e.equations[f]], v[e.free[f]] = row[f], value
	}
	byWeight, byCoefficient := e.cox.SandwichDerivative(t, a, v)
	influence := e.Influence(t, inference.Statistics{Integrands: riskset.Integrand{}.Alone(), ByWeight: byWeight})
	kernel.Combine(influence[0], onCoefficients, linalg.Pick(byCoefficient, e.free))
	return influence[0]
}
