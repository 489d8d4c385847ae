package complier

// This file evaluates linear combinations of the cells' curves, with their influence. As in the package's comment, cell
// (z, d) has the number 2z + d, the share p of its arm and the cumulative incidence F; G = p F; and a subject has the
// weight a = w / P(Z | X). A subject's influence on a statistic θ is w ∂θ/∂w.

import (
	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Loss names a summary of a cumulative incidence F, of the form Σ c(s) dF(s) over the times s up to Time.
type Loss struct {
	Time float64
	// TimeLost chooses c(s) = Time - s, which gives the restricted mean time lost. Otherwise c = 1, which gives F(Time).
	TimeLost bool
	// AllCauses makes F the incidence of failure from any cause. Otherwise it is that of the event of interest.
	AllCauses bool
}

// Sum names the statistic Σ_k p_k (Curves[k] L_k + Shares[k]), where k runs over the cells and L_k is cell k's Loss.
// If the Loss is the incidence, p_k L_k is G_k.
type Sum struct {
	Loss
	Curves, Shares [4]float64
}

// complierContrast returns the coefficients on the cells that isolate the compliers: cell (1, 1) less cell (0, 1) if
// treated is 1, and cell (0, 0) less cell (1, 0) if it is 0. As a Sum's Curves they give π times the compliers' Loss with
// that treatment, and as its Shares they give π, the compliers' share.
func complierContrast(treated int) [4]float64 {
	if treated == 1 {
		return [4]float64{3: 1, 1: -1}
	}
	return [4]float64{0: 1, 2: -1}
}

// lineDerivative holds the derivative of a Sum, through a cell's Loss, with respect to the weight of a subject who is
// last at risk at some line of the cell's life table. The derivative is atRisk + byStatus[status].
type lineDerivative struct {
	atRisk   float64                       // the part from being at risk at that line and all earlier ones
	byStatus [riskset.Censored + 1]float64 // the part from failing at that line; 0 for a censoring
}

// Evaluate returns the value of a Sum. Unless influence is empty, it is overwritten with each subject's influence, with
// the propensity P(Z | X) taken as known. AddPropensity adds the rest.
func (tr *Trial) Evaluate(t *work.Task, s Sum, influence []float64) (total float64) {
	defer t.Release(t.Mark())
	var derivatives [4][]lineDerivative
	var values [4]float64   // Curves[k] L_k + Shares[k] for each cell
	var armMeans [2]float64 // the mean of those in each arm
	for k, c := range tr.cells {
		share := c.weight / tr.arms[k/2]
		derivatives[k] = work.Zeros[lineDerivative](t, len(c.lines))
		values[k] = s.Shares[k]
		if s.Curves[k] != 0 {
			values[k] += s.Curves[k] * c.integrate(s.Loss, derivatives[k], share*s.Curves[k])
		}
		total += share * values[k]
		armMeans[k/2] += share * values[k]
	}
	var throughShares [4]float64 // the derivative, through p, with respect to the weight of a subject in each cell
	for k := range throughShares {
		throughShares[k] = (values[k] - armMeans[k/2]) / tr.arms[k/2]
	}
	for i := range influence {
		p := tr.places[i]
		d := &derivatives[p.cell][p.line]
		influence[i] = tr.weights[i] * (throughShares[p.cell] + d.atRisk + d.byStatus[p.status])
		if tr.entryLines != nil {
			influence[i] -= tr.weights[i] * derivatives[p.cell][tr.entryLines[i]].atRisk
		}
	}
	return total
}

// integrate returns the cell's Loss, Σ_s c S E / R. At each time s of the life table, S is the survival just before it,
// R is the weight at risk, N is the weight that fails, and E is the part of N that the Loss counts.
//
// It also sets dst, which must hold a zero for each line, to factor times the Loss's derivative with respect to a
// subject's weight,
//
//	Σ_s { c S dM_E / R - B dM_N / (R - N) },
//
// where B is the part of the Loss that comes after s. The subject's residual dM_N is 1 if it fails at s, less N / R if
// it is at risk, and dM_E is the same for E.
func (c cell) integrate(loss Loss, dst []lineDerivative, factor float64) float64 {
	later := 0.0 // B
	for k := len(c.lines) - 1; k > 0; k-- {
		l := c.lines[k]
		d := &dst[k]
		if l.time > loss.Time {
			continue
		}
		added := l.survival / l.atRisk // c S / R
		if loss.TimeLost {
			added *= loss.Time - l.time
		}
		removed := 0.0 // B / (R - N)
		if later != 0 {
			removed = later / (l.atRisk - l.failing)
		}
		d.byStatus[riskset.Event] = factor * (added - removed)
		d.byStatus[riskset.Competing] = -factor * removed
		counted := l.events // E
		if loss.AllCauses {
			counted = l.failing
			d.byStatus[riskset.Competing] = d.byStatus[riskset.Event]
		}
		d.atRisk = -factor * (added*counted - removed*l.failing) / l.atRisk
		later += added * counted
	}
	for k := 1; k < len(dst); k++ {
		dst[k].atRisk += dst[k-1].atRisk
	}
	return later
}

// AddPropensity takes columns of influence as Evaluate sets them, and adds to each the influence through the estimate of
// the propensity in the weights a. It does nothing if the propensity is known.
func (tr *Trial) AddPropensity(t *work.Task, influence [][]float64) {
	c := tr.compliance
	if c.Regression == nil {
		return
	}
	defer t.Release(t.Mark())
	// The given influence is the derivative with respect to log a, and the slope is that of log a with respect to the
	// propensity.
	logWeight := glm.Dependence{
		Regression: c.Regression,
		Slope:      func(i int) float64 { return (1 - 2*c.Encouraged[i]) / c.Chance(i) },
	}
	glm.AddInfluence(t, influence, glm.Adjoints(t, influence, logWeight)...)
}

// EvaluateAll returns the values of some Sums. If differentiate is true, it also returns a column for each with the
// subjects' whole influence, including that through the propensity. Otherwise influence is nil.
func (tr *Trial) EvaluateAll(t *work.Task, sums []Sum, differentiate bool) (values []float64, influence [][]float64) {
	values = make([]float64, len(sums))
	influence = t.Columns(len(sums), kernel.OneIf(differentiate)*len(tr.places))
	t.EachColumn(len(sums), len(tr.places), func(t *work.Task, k int) { values[k] = tr.Evaluate(t, sums[k], influence[k]) })
	if !differentiate {
		return values, nil
	}
	tr.AddPropensity(t, influence)
	return values, influence
}

// Compliers returns each Loss for the compliers if untreated, and then each for the compliers if treated. Their
// incidences are (G₀₀ - G₁₀) / π and (G₁₁ - G₀₁) / π, where π is their share. The influence is as for EvaluateAll, and
// includes that of π.
func (tr *Trial) Compliers(t *work.Task, losses []Loss, differentiate bool) (values []float64, influence [][]float64) {
	sums := []Sum{{Shares: complierContrast(1)}}
	for treated := range 2 {
		for _, loss := range losses {
			sums = append(sums, Sum{Loss: loss, Curves: complierContrast(treated)})
		}
	}
	values, influence = tr.EvaluateAll(t, sums, differentiate)
	share := values[0]
	kernel.Affine(values, values, 0, 1/share)
	if !differentiate {
		return values[1:], nil
	}
	t.EachColumn(len(sums)-1, len(tr.places), func(_ *work.Task, k int) {
		kernel.AddScaled(influence[k+1], influence[0], -values[k+1])
		kernel.Affine(influence[k+1], influence[k+1], 0, 1/share)
	})
	return values[1:], influence[1:]
}

// UntreatedCells returns each Loss for the cell (0, 0), and then each for the cell (1, 0), times the cell's share of its
// arm. In a Trial that takes everyone to be untreated, those are the losses of the two arms. The influence is as for
// EvaluateAll.
func (tr *Trial) UntreatedCells(t *work.Task, losses []Loss, differentiate bool) (values []float64, influence [][]float64) {
	var sums []Sum
	for _, cell := range [][4]float64{{0: 1}, {2: 1}} {
		for _, loss := range losses {
			sums = append(sums, Sum{Loss: loss, Curves: cell})
		}
	}
	return tr.EvaluateAll(t, sums, differentiate)
}
