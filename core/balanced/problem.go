package balanced

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Data is a sample with one row for each subject, followed from time 0. Its slices are by row, in the order of Rows.
type Data struct {
	Rows                *riskset.Rows
	Weights             []float64 // the case weights w, which must be positive
	Treated, Encouraged []float64 // D and Z
	Offset              []float64 // a known part of the linear predictor, or nil
	// Columns holds V, with no column aliased. Treatment is the position of D in it, and Covariates lists those of X.
	Columns    linalg.Columns
	Treatment  int
	Covariates []int
}

// Control governs the iterations.
type Control struct {
	MaxIterations int
	Tolerance     float64
}

// Journal records where each iteration ended, so that a later fit of the same problem need not iterate.
// firststage.Stages is one. A nil Journal records nothing.
type Journal interface {
	// Resumed returns what an earlier fit recorded for the next iteration and for those after it.
	Resumed() []float64
	AddSolution(values []float64)
}

// Problem is the data, with the case weights scaled to a mean of 1, and the anchor. Nothing changes it once it is made.
type Problem struct {
	Data
	control Control
	design  linalg.Design  // V
	x       linalg.Columns // X
	// means and variances are those of the columns of X, unweighted. Every penalty is on the coefficients that X would
	// have if it were standardised by them.
	means, variances []float64
	// units turns θ into the coefficients on which the solver sets its limits. See setUnits.
	units linalg.Matrix
	// anchor is the ridge Cox model of failure on X, D, Z and DZ, in that order. It is nil if there are no covariates.
	anchor *ridgeCox
}

// NewProblem scales the case weights and fits the anchor.
func NewProblem(t *work.Task, d Data, control Control, journal Journal) *Problem {
	n := d.Rows.Len()
	p := &Problem{Data: d, control: control, design: linalg.NewDesign(d.Columns), x: linalg.Pick(d.Columns, d.Covariates)}
	p.Weights = work.Alloc[float64](t, n)
	kernel.Affine(p.Weights, d.Weights, 0, float64(n)/kernel.Sum(d.Weights))
	p.setUnits(t)
	if len(p.x) > 0 {
		cells := linalg.Plain(d.Treated, d.Encouraged, linalg.Product(t, d.Treated, d.Encouraged))
		variances := slices.Concat(p.variances, []float64{1, 1, 1}) // D, Z and DZ are not standardised
		p.anchor = fitRidgeCox(t, d.Rows, slices.Concat(p.x, cells), p.Weights, d.Offset, variances, control, journal)
	}
	return p
}

// setUnits sets the covariates' means and variances, and p.units. In those units a covariate's coefficient is per
// standard deviation, and the treatment's is the log hazard ratio of the average treated subject. An interaction's is per
// standard deviation of the part of it that D does not explain, so the limits do not depend on a covariate's origin.
func (p *Problem) setUnits(t *work.Task) {
	n, treated := float64(p.Rows.Len()), kernel.Sum(p.Treated)
	p.units = linalg.New(len(p.Columns), len(p.Columns))
	for j, column := range p.Columns {
		mark := t.Mark()
		values := column.Whole(t)
		mean := kernel.Sum(values) / n
		_, squares := kernel.Moments(values, mean)
		if slices.Contains(p.Covariates, j) {
			p.means, p.variances = append(p.means, mean), append(p.variances, squares/(n-1))
		} else {
			spread := treated * (n - treated) / n // Σ (D − D̄)²
			slope := (kernel.Dot(values, p.Treated) - mean*treated) / spread
			squares -= slope * slope * spread
			p.units.Row(p.Treatment)[j] = slope
		}
		if j != p.Treatment {
			p.units.Row(j)[j] = math.Sqrt(max(squares, 0) / (n - 1))
		}
		t.Release(mark)
	}
}

// anchored returns (0, γ̃), with an element for each column of V.
func (p *Problem) anchored() []float64 {
	coef := make([]float64, len(p.Columns))
	for a, j := range p.Covariates {
		coef[j] = p.anchor.coef[a]
	}
	return coef
}
